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

// Allow limits what a request may make a service's worker read or write. It does not apply to foreground commands.
type Allow struct {
	// Directories may be read and written, including everything below them. If it is empty, no local path is allowed.
	Directories []string `toml:"directories"`
	// ReadBuckets may be restored and read. Entries are patterns such as "s3://logs-*". If the key is absent,
	// every bucket is allowed.
	ReadBuckets *[]string `toml:"read_buckets"`
	// WriteBuckets may be written to. If it is empty, no bucket is allowed.
	WriteBuckets []string `toml:"write_buckets"`
}

// normalize makes the directories absolute, relative to dir, and validates the bucket patterns.
func (a *Allow) normalize(dir string) (err error) {
	for i, directory := range a.Directories {
		if directory == "" {
			return errors.New("allow.directories: an entry is empty; remove it")
		}
		if a.Directories[i], err = absolutePath(dir, directory); err != nil {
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
		namesBucket := scheme != "" && bucket != "" && !strings.ContainsAny(scheme+bucket, "/ ")
		if _, err := path.Match(pattern, ""); err != nil || !namesBucket {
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
		// normalize has validated the pattern, so Match can't fail.
		matched, _ := path.Match(strings.ToLower(scheme)+"://"+name, bucket.Scheme+"://"+bucket.Bucket)
		return matched
	})
}

// Path reports whether a path, with symbolic links resolved, is inside an allowed directory.
func (a Allow) Path(name string) bool {
	// ".." is rejected because the operating system resolves "link/.." to the parent of the link's target,
	// while filepath removes it lexically, so the two could disagree about the path.
	if !filepath.IsAbs(name) || slices.Contains(strings.Split(filepath.ToSlash(name), "/"), "..") {
		return false
	}
	target, err := resolveSymlinks(filepath.Clean(name))
	return err == nil && slices.ContainsFunc(a.Directories, func(directory string) bool {
		root, err := resolveSymlinks(filepath.Clean(directory))
		if err != nil {
			return false
		}
		below, err := filepath.Rel(root, target)
		return err == nil && filepath.IsLocal(below)
	})
}

// resolveSymlinks resolves the links in the part of a path that exists. A dangling link is an error.
func resolveSymlinks(name string) (string, error) {
	resolved, err := filepath.EvalSymlinks(name)
	parent := filepath.Dir(name)
	if !errors.Is(err, fs.ErrNotExist) || parent == name {
		return resolved, err
	}
	if _, statErr := os.Lstat(name); statErr == nil {
		return "", err
	}
	resolved, err = resolveSymlinks(parent)
	return filepath.Join(resolved, filepath.Base(name)), err
}
