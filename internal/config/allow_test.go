package config_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/provider"
)

func bucket(scheme, name string) provider.URL { return provider.URL{Scheme: scheme, Bucket: name} }

func TestOnlyBucketReadsAreAllowedByDefault(t *testing.T) {
	allow := load(t, "").Allow
	assert.True(t, allow.Reads(bucket("s3", "any")))
	assert.False(t, allow.Writes(bucket("s3", "any")))
	assert.False(t, allow.Path(t.TempDir()))
	assert.False(t, load(t, "allow.read_buckets = []").Allow.Reads(bucket("s3", "any")))
}

func TestBucketPatterns(t *testing.T) {
	allow := load(t, "allow = {read_buckets = ['S3://archive/', 's3://logs-*'], write_buckets = ['oss://out']}").Allow
	assert.True(t, allow.Reads(bucket("s3", "archive")))
	assert.True(t, allow.Reads(bucket("s3", "logs-2026")))
	assert.False(t, allow.Reads(bucket("s3", "archive-2")))
	assert.False(t, allow.Reads(bucket("oss", "archive")))
	assert.True(t, allow.Writes(bucket("oss", "out")))
	assert.False(t, allow.Writes(bucket("s3", "archive")))
}

func TestPathsMustEndUpBelowAnAllowedDirectory(t *testing.T) {
	file := load(t, "allow.directories = ['alias']")
	dir := filepath.Dir(file.Path)
	at := func(name string) string { return dir + string(filepath.Separator) + filepath.FromSlash(name) }
	for _, name := range []string{"open/inner", "open-too", "closed"} {
		require.NoError(t, os.MkdirAll(at(name), 0o700))
	}
	links := map[string]string{
		"alias": "open", "open/in": "open/inner", "open/out": "closed", "open/dangling": "closed/new",
	}
	for link, target := range links {
		if err := os.Symlink(at(target), at(link)); err != nil {
			t.Skipf("this user can't make symbolic links: %v", err)
		}
	}
	for name, allowed := range map[string]bool{
		"open": true, "alias/new/deep": true, "open/in/new": true,
		"open-too": false, "closed": false, "open/out": false, "open/out/new": false,
		"open/dangling": false, "open/dangling/new": false,
		"open/../closed": false, "open/out/../open-too": false, ".": false,
	} {
		assert.Equal(t, allowed, file.Allow.Path(at(name)), name)
	}
	t.Chdir(dir)
	assert.False(t, file.Allow.Path("open"), "a relative path is never allowed")
}
