// Package config reads thaw.toml: remotes, what a worker allows, and webhooks.
package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	// FileName is what Find looks for.
	FileName = "thaw.toml"
	maxBytes = 1 << 20
)

// File is a whole configuration, the built-in remotes included.
type File struct {
	// Path is absolute, or empty if there is no file.
	Path     string             `toml:"-"`
	Remotes  map[string]*Remote `toml:"remotes"`
	Allow    Allow              `toml:"allow"`
	Webhooks map[string]Webhook `toml:"webhooks"`
}

// Find returns the file to use when none is named: the one in the current directory, else the one
// in the user's configuration directory, else "".
func Find() string {
	candidates := []string{FileName}
	if dir, err := os.UserConfigDir(); err == nil {
		candidates = append(candidates, filepath.Join(dir, "thaw", FileName))
	}
	for _, path := range candidates {
		if _, err := os.Stat(path); err == nil {
			return path
		}
	}
	return ""
}

// Load reads and checks a file. The empty path gives the built-in remotes alone.
func Load(path string) (*File, error) {
	if path == "" {
		return parse(nil, "")
	}
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	text, err := readText(path)
	if err != nil {
		return nil, fmt.Errorf("read the configuration: %w", err)
	}
	file, err := parse(text, path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return file, nil
}

// readText takes a byte-order mark at its word, as Windows editors write one.
func readText(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	text, err := io.ReadAll(transform.NewReader(io.LimitReader(file, maxBytes+1), unicode.BOMOverride(encoding.Nop.NewDecoder())))
	if len(text) > maxBytes {
		return nil, fmt.Errorf("%s is over 1 MiB, which no thaw.toml is; check the path", path)
	}
	return text, err
}

// parse reads the text twice: for each remote's dialect, and then onto that dialect's defaults.
func parse(text []byte, path string) (*File, error) {
	var outline struct {
		Remotes map[string]remoteOutline `toml:"remotes"`
	}
	if err := toml.Unmarshal(text, &outline); err != nil {
		return nil, withLine(err)
	}
	file := &File{Path: path}
	var err error
	if file.Remotes, err = defaultRemotes(outline.Remotes); err != nil {
		// A misspelt key explains a missing dialect better than the lack does.
		return nil, errors.Join(withLine(decodeStrictly(text, &File{})), err)
	}
	if err := decodeStrictly(text, file); err != nil {
		return nil, withLine(err)
	}
	for _, name := range slices.Sorted(maps.Keys(file.Remotes)) {
		if err := file.Remotes[name].finish(filepath.Dir(path)); err != nil {
			return nil, fmt.Errorf("remotes.%s: %w", name, err)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(file.Webhooks)) {
		if err := file.Webhooks[name].validate(name); err != nil {
			return nil, fmt.Errorf("webhooks.%s: %w", name, err)
		}
	}
	return file, file.Allow.finish(filepath.Dir(path))
}

func decodeStrictly(text []byte, into *File) error {
	return toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(into)
}

// withLine names the line and the key, and quotes no value, since one may be a misplaced secret.
func withLine(err error) error {
	if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		line, _ := unknown.Errors[0].Position()
		return fmt.Errorf("line %d: unknown key %s; docs/configuration.md lists the keys", line, strings.Join(unknown.Errors[0].Key(), "."))
	}
	if malformed, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := malformed.Position()
		return fmt.Errorf("line %d: %s", line, strings.TrimPrefix(malformed.Error(), "toml: "))
	}
	return err
}
