package engine

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"
)

const (
	dirMode  = 0o700
	fileMode = 0o600
)

// directory is the absolute path of the engine's folder in a data directory.
type directory string

func (d directory) database() string   { return filepath.Join(string(d), "temporal.db") }
func (d directory) recordFile() string { return filepath.Join(string(d), "host.json") }
func (d directory) lockFile() string   { return filepath.Join(string(d), "lock") }

// record is what a host leaves for those who join. It outlives the host, and so
// proves nothing until the listener at Port has answered with Token.
type record struct {
	Port   int            `json:"port"`
	Token  string         `json:"token"`
	PID    int            `json:"pid"`
	Dir    string         `json:"dir"`
	Schema schemaVersions `json:"schema"`
}

func (d directory) readRecord() (record, error) {
	var host record
	text, err := os.ReadFile(d.recordFile())
	if err == nil {
		err = json.Unmarshal(text, &host)
	}
	return host, err
}

// writeRecord writes in place: only the lock's holder writes, and a reader that
// catches half a record reads again. A rename would fail on Windows while one reads.
func (d directory) writeRecord(host record) error {
	text, err := json.Marshal(host)
	if err != nil {
		return err
	}
	return os.WriteFile(d.recordFile(), text, fileMode)
}

// is tells this directory from a copy, whose record still names the original's host.
func (d directory) is(path string) bool {
	own, ownErr := os.Stat(string(d))
	other, otherErr := os.Stat(path)
	return ownErr == nil && otherErr == nil && os.SameFile(own, other)
}

// checkHosted returns ErrNotRunning unless a process holds the lock. It creates nothing.
func (d directory) checkHosted() error {
	lock := flock.New(d.lockFile(), flock.SetFlag(os.O_RDONLY))
	defer lock.Close()
	free, err := lock.TryRLock()
	if free || errors.Is(err, fs.ErrNotExist) {
		return ErrNotRunning
	}
	if err != nil {
		return fmt.Errorf("look for a running engine: %w", err)
	}
	return nil
}
