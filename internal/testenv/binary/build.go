// Package binary builds thaw and runs it as a user would, for end-to-end tests and benchmarks.
package binary

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"

	"github.com/gofrs/flock"
)

// Root returns the module's directory.
var Root = sync.OnceValues(func() (string, error) {
	out, err := exec.Command("go", "env", "GOMOD").Output()
	return filepath.Dir(strings.TrimSpace(string(out))), err
})

// Build returns the path of an up-to-date binary. Linking is slow, so the tests
// of all packages share one, which go build relinks only if the source has
// changed. THAW_TEST_BINARY overrides it.
var Build = sync.OnceValues(func() (string, error) {
	if path := os.Getenv("THAW_TEST_BINARY"); path != "" {
		return path, nil
	}
	root, err := Root()
	if err != nil {
		return "", err
	}
	if err := registerSource(root); err != nil {
		return "", err
	}
	digest := sha256.Sum256([]byte(root))
	dir := filepath.Join(os.TempDir(), fmt.Sprintf("thaw-test-%d-%x", os.Getuid(), digest[:6]))
	path := filepath.Join(dir, "thaw")
	return path, Compile(path, ".")
})

// Compile runs "go build" in the module's directory. A file lock serializes
// concurrent test binaries.
func Compile(output string, args ...string) error {
	root, err := Root()
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(output), 0o700); err != nil {
		return err
	}
	lock := flock.New(filepath.Join(filepath.Dir(output), "lock"))
	if err := lock.Lock(); err != nil {
		return err
	}
	defer func() { _ = lock.Close() }()
	build := exec.Command("go", append([]string{"build", "-o", output}, args...)...)
	build.Dir = root
	if out, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("build %s: %w\n%s", filepath.Base(output), err, out)
	}
	return nil
}

// registerSource lists the source directories, so that "go test" invalidates a
// cached result when they change.
func registerSource(root string) error {
	return filepath.WalkDir(root, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && (entry.Name() == ".git" || entry.Name() == "node_modules") {
			return filepath.SkipDir
		}
		return err
	})
}
