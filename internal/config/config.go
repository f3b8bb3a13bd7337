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
	"regexp"
	"slices"
	"sort"
	"strings"
	"unicode/utf8"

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
	stored, err := io.ReadAll(io.LimitReader(file, maxBytes+1))
	if err != nil {
		return nil, err
	}
	if len(stored) > maxBytes {
		return nil, fmt.Errorf("%s is over 1 MiB, which no thaw.toml is; check the path", path)
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(encoding.Nop.NewDecoder()), stored)
	return text, err
}

// parse reads the text by itself, where a fault has a line, and then onto its dialects' defaults.
func parse(text []byte, path string) (*File, error) {
	file, err := decode(text)
	if err != nil {
		return nil, withLine(text, err)
	}
	file.Path = path
	if file.Remotes, err = mergeRemotes(text, file.Remotes, filepath.Dir(path)); err != nil {
		return nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(file.Webhooks)) {
		if err := file.Webhooks[name].validate(name); err != nil {
			return nil, fmt.Errorf("webhooks.%s: %w", name, err)
		}
	}
	return file, file.Allow.finish(filepath.Dir(path))
}

func decode(text []byte) (*File, error) {
	file := &File{}
	return file, toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(file)
}

// lineOf finds a fault that the decoder gives no position for, as the first line up to which the text has it.
func lineOf(text []byte, fault error) int {
	lines := bytes.SplitAfter(text, []byte("\n"))
	return sort.Search(len(lines), func(count int) bool {
		_, err := decode(bytes.Join(lines[:count], nil))
		return err != nil && err.Error() == fault.Error()
	})
}

// wrongType matches the decoder's words, which name Go's types.
var wrongType = regexp.MustCompile(`^cannot (?:decode|store) .* (?:of type|into|in an?) (\S+)$`)

// withLine names the line and the key, and quotes no line, since one may hold a misplaced secret.
func withLine(text []byte, err error) error {
	if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		line, _ := unknown.Errors[0].Position()
		return fmt.Errorf("line %d: unknown key %s; docs/configuration.md lists the keys", line, strings.Join(unknown.Errors[0].Key(), "."))
	}
	malformed, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return fmt.Errorf("line %d: %w", lineOf(text, err), err)
	}
	line, _ := malformed.Position()
	fault := strings.TrimPrefix(malformed.Error(), "toml: ")
	lines := bytes.Split(text, []byte("\n"))
	switch wanted, written := wrongType.FindStringSubmatch(fault), lines[min(max(line, 1), len(lines))-1]; {
	case wanted != nil:
		fault = "it must be " + describeType(wanted[1])
	case !utf8.Valid(written):
		fault = "it is not UTF-8; save the file as UTF-8"
	case bytes.ContainsAny(written, "\u00a0\u200b“”‘’"):
		fault += "; type its spaces and quotes again, since some are typographic, as in text that was pasted"
	}
	if key := malformed.Key(); len(key) > 0 {
		fault = strings.Join(key, ".") + ": " + fault
	}
	return fmt.Errorf("line %d: %s", line, fault)
}

func describeType(goType string) string {
	switch name := strings.TrimPrefix(goType, "*"); {
	case name == "int":
		return "a whole number, without quotes"
	case name == "bool":
		return "true or false, without quotes"
	case strings.HasPrefix(name, "[]"):
		return `a list, such as ["one", "two"]`
	case name == "restore.Duration":
		return `a duration, such as "12h"`
	case name == "decimal.Decimal":
		return "a plain number, such as 0.01"
	case name == "string" || name == "provider.API" || strings.HasSuffix(name, "Rule"):
		return "text in quotes"
	}
	return "a table, as in [remotes.NAME]"
}

// locate makes a path of the file absolute: "~/" is the home directory, and any other starts at dir.
func locate(dir, path string) (string, error) {
	if below, inHome := strings.CutPrefix(filepath.ToSlash(path)+"/", "~/"); inHome {
		home, err := os.UserHomeDir()
		return filepath.Join(home, below), err
	}
	if filepath.IsAbs(path) {
		return filepath.Clean(path), nil
	}
	return filepath.Join(dir, path), nil
}
