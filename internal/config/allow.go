package config

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/thaw-restore/thaw/internal/provider"
)

// Allow says what a request may make a service's worker touch. A foreground command is not bound by it.
type Allow struct {
	// Directories may be read and written, with all below them. With none, no local path may.
	Directories []string `toml:"directories"`
	// ReadBuckets may be restored and read, as patterns such as "s3://logs-*". If the key is absent, all may.
	ReadBuckets *[]string `toml:"read_buckets"`
	// WriteBuckets may be written to. With none, no bucket may.
	WriteBuckets []string `toml:"write_buckets"`
}

func (a *Allow) finish(dir string) (err error) {
	for i, directory := range a.Directories {
		if directory == "" {
			return errors.New("allow.directories: an entry is empty; remove it")
		}
		if a.Directories[i], err = locate(dir, directory); err != nil {
			return fmt.Errorf("allow.directories: %w", err)
		}
	}
	if a.ReadBuckets != nil {
		err = checkBuckets("allow.read_buckets", *a.ReadBuckets)
	}
	return errors.Join(err, checkBuckets("allow.write_buckets", a.WriteBuckets))
}

func checkBuckets(key string, patterns []string) error {
	for _, pattern := range patterns {
		scheme, bucket, _ := strings.Cut(strings.TrimSuffix(pattern, "/"), "://")
		if _, err := path.Match(pattern, ""); err != nil || scheme == "" || bucket == "" || strings.ContainsAny(scheme+bucket, "/ ") {
			return fmt.Errorf("%s: %q must name whole buckets, such as s3://archive or s3://logs-*", key, pattern)
		}
	}
	return nil
}

// Reads reports whether a bucket may be restored and read.
func (a Allow) Reads(bucket provider.URL) bool {
	return a.ReadBuckets == nil || matches(*a.ReadBuckets, bucket)
}

// Writes reports whether a bucket may be written to.
func (a Allow) Writes(bucket provider.URL) bool { return matches(a.WriteBuckets, bucket) }

func matches(patterns []string, bucket provider.URL) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		scheme, name, _ := strings.Cut(strings.TrimSuffix(pattern, "/"), "://")
		matched, _ := path.Match(strings.ToLower(scheme)+"://"+name, bucket.Scheme+"://"+bucket.Bucket) // finish has checked it.
		return matched
	})
}

// Path reports whether a path leads, after any symbolic links, to a place below an allowed directory.
func (a Allow) Path(name string) bool {
	// The system takes "link/.." to the parent of the link's target, and filepath does not.
	if !filepath.IsAbs(name) || slices.Contains(strings.Split(filepath.ToSlash(name), "/"), "..") {
		return false
	}
	target, err := resolve(filepath.Clean(name))
	return err == nil && slices.ContainsFunc(a.Directories, func(directory string) bool {
		root, err := resolve(filepath.Clean(directory))
		if err != nil {
			return false
		}
		below, err := filepath.Rel(root, target)
		return err == nil && filepath.IsLocal(below)
	})
}

// resolve follows the links in as much of a path as exists. A link that leads nowhere is an error.
func resolve(name string) (string, error) {
	resolved, err := filepath.EvalSymlinks(name)
	parent := filepath.Dir(name)
	if !errors.Is(err, fs.ErrNotExist) || parent == name {
		return resolved, err
	}
	if _, statErr := os.Lstat(name); statErr == nil {
		return "", err
	}
	resolved, err = resolve(parent)
	return filepath.Join(resolved, filepath.Base(name)), err
}
