package postgres

import (
	"errors"
	"os/exec"
	"path/filepath"
)

var errNotInstalled = errors.New("PostgreSQL is not available")

// findPrograms returns the directory that holds initdb and pg_ctl. Debian keeps
// them off the PATH, in one directory for each major version.
func findPrograms() (string, error) {
	if path, err := exec.LookPath("initdb"); err == nil {
		path, err = filepath.EvalSymlinks(path)
		return filepath.Dir(path), err
	}
	if paths, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb"); len(paths) > 0 {
		return filepath.Dir(paths[len(paths)-1]), nil
	}
	return "", errors.Join(errNotInstalled,
		errors.New("no initdb on PATH or in /usr/lib/postgresql/*/bin: install the postgresql package"))
}
