package provider

import (
	"bytes"
	"embed"
	"fmt"
	"io/fs"
	"path"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

//go:embed dialects/*.toml
var dialects embed.FS

// Dialects returns the names of the built-in catalogs.
func Dialects() []string {
	files, _ := fs.Glob(dialects, "dialects/*.toml") // The pattern is constant, and valid.
	for i, file := range files {
		files[i] = strings.TrimSuffix(path.Base(file), ".toml")
	}
	return files
}

// Dialect returns a fresh copy of a built-in catalog.
func Dialect(name string) (Catalog, error) {
	data, err := dialects.ReadFile("dialects/" + name + ".toml")
	if err != nil {
		return Catalog{}, fmt.Errorf("unknown dialect %q; use one of %s", name, strings.Join(Dialects(), ", "))
	}
	var catalog Catalog
	if err := toml.NewDecoder(bytes.NewReader(data)).DisallowUnknownFields().Decode(&catalog); err != nil {
		return Catalog{}, fmt.Errorf("dialect %s: %w", name, err)
	}
	return catalog, nil
}
