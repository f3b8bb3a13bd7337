package rest

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
	"gopkg.in/ini.v1"

	"github.com/thaw-restore/thaw/internal/provider"
)

// Source is a parsed Connection.Credentials. At most one field is set; none means the usual chain.
type Source struct {
	Anonymous bool
	EnvPrefix string
	Profile   string
	File      string
}

// ParseSource reads Connection.Credentials. Its error never repeats the text, which may be a key.
func ParseSource(text string) (Source, error) {
	switch form, name, _ := strings.Cut(text, ":"); {
	case text == "":
		return Source{}, nil
	case text == "none":
		return Source{Anonymous: true}, nil
	case name == "":
	case form == "env":
		return Source{EnvPrefix: strings.TrimSuffix(name, "_")}, nil
	case form == "profile":
		return Source{Profile: name}, nil
	case form == "file":
		if below, ok := strings.CutPrefix(name, "~/"); ok {
			name = inHome(below)
		}
		return Source{File: name}, nil
	}
	return Source{}, Errorf(provider.BadCredentials,
		`credentials says where the keys are: "env:PREFIX", "profile:NAME", "file:PATH" or "none"`)
}

// Asked returns the endpoint and the region that the connection or the dialect's variables give.
func Asked(conn provider.Connection) provider.Settings {
	env := lookUp(conn.Catalog.Wire.Env, os.Getenv)
	return provider.Settings{Endpoint: cmp.Or(conn.Endpoint, env.Endpoint), Region: cmp.Or(conn.Region, env.Region)}
}

// Saved returns the endpoint and the region in the source's file. A file that can't be read has
// none; that fault is reported when its keys are needed.
func (s Source) Saved(wire provider.Wire) provider.Settings {
	saved, _ := s.readFile(wire)
	return provider.Settings{Endpoint: saved.Endpoint, Region: saved.Region}
}

// Loader reads fixed keys from the source's variables or file, under the dialect's names.
func (s Source) Loader(wire provider.Wire) Loader {
	names := wire.Env
	if prefix := s.EnvPrefix; prefix != "" {
		names = provider.Settings{KeyID: prefix + "_ACCESS_KEY_ID", Secret: prefix + "_SECRET_ACCESS_KEY", Token: prefix + "_SESSION_TOKEN"}
	}
	variables := names.KeyID + " and " + names.Secret
	fileOnly := s.File != "" || s.Profile != ""
	return func(context.Context) (Keys, error) {
		if s.Anonymous {
			return Keys{Mend: `set the remote's credentials to something other than "none"`}, nil
		}
		env := lookUp(names, os.Getenv)
		if !fileOnly && env.KeyID != "" && env.Secret != "" {
			return Keys{ID: env.KeyID, Secret: env.Secret, Token: env.Token, Mend: MendVariables(variables)}, nil
		}
		if !fileOnly && (s.EnvPrefix != "" || s.path(wire) == "" || env.KeyID != "" || env.Secret != "") {
			return Keys{}, Errorf(provider.BadCredentials, "no keys were found; set both %s", variables)
		}
		saved, err := s.readFile(wire)
		if err != nil {
			return Keys{}, err
		}
		if saved.KeyID != "" && saved.Secret != "" {
			return Keys{ID: saved.KeyID, Secret: saved.Secret, Token: saved.Token, Mend: "put valid keys in " + s.place(wire)}, nil
		}
		mend := "put " + wire.File.KeyID + " and " + wire.File.Secret + " in " + s.place(wire)
		if !fileOnly {
			mend = "set " + variables + ", or " + mend
		}
		return Keys{}, Errorf(provider.BadCredentials, "no keys were found; %s", mend)
	}
}

// MendVariables is the mend for keys from the environment, which a running process can't read anew.
func MendVariables(names string) string {
	return "set valid keys in " + names + ", and start thaw again"
}

func (s Source) path(wire provider.Wire) string {
	if s.File != "" || wire.FileName == "" {
		return s.File
	}
	return inHome(wire.FileName)
}

func (s Source) place(wire provider.Wire) string {
	if s.Profile != "" {
		return "the profile " + s.Profile + " of " + s.path(wire)
	}
	return s.path(wire)
}

func inHome(name string) string {
	home, err := os.UserHomeDir()
	if err != nil {
		home = "~"
	}
	return filepath.Join(home, name)
}

func (s Source) readFile(wire provider.Wire) (provider.Settings, error) {
	path := s.path(wire)
	data, err := os.ReadFile(filepath.Clean(path))
	if s.File == "" && errors.Is(err, fs.ErrNotExist) {
		return provider.Settings{}, nil
	}
	if err != nil {
		return provider.Settings{}, Errorf(provider.BadCredentials, "%v", err)
	}
	file, err := parseINI(data)
	if err != nil { // The parser's own words quote the line, which may hold a secret.
		return provider.Settings{}, Errorf(provider.BadCredentials, "%s is not an INI file of name = value lines", path)
	}
	sections := []string{"credentials", "default", "profile default", ""}
	if s.Profile != "" {
		sections = []string{s.Profile, "profile " + s.Profile}
	}
	return lookUp(wire.File, func(name string) (value string) {
		for _, section := range sections {
			if name != "" && value == "" {
				value = file.Section(section).Key(name).Value()
			}
		}
		return value
	}), nil
}

func parseINI(data []byte) (*ini.File, error) {
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if err != nil {
		return nil, err
	}
	return ini.LoadSources(ini.LoadOptions{Insensitive: true, SpaceBeforeInlineComment: true, SkipUnrecognizableLines: true}, text)
}

func lookUp(names provider.Settings, find func(name string) string) provider.Settings {
	value := func(name string) string { return strings.TrimSpace(find(name)) }
	return provider.Settings{
		Endpoint: value(names.Endpoint),
		Region:   value(names.Region),
		KeyID:    value(names.KeyID),
		Secret:   value(names.Secret),
		Token:    value(names.Token),
	}
}
