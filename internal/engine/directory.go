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

// hostRecord is the content of host.json, which tells other processes how to
// reach the host. The file outlives the host, so it is trusted only once the
// listener at Port has answered with Token.
type hostRecord struct {
	Port   int            `json:"port"`
	Token  string         `json:"token"`
	PID    int            `json:"pid"`
	Dir    string         `json:"dir"`
	Schema schemaVersions `json:"schema"`
}

func (d directory) readRecord() (hostRecord, error) {
	var host hostRecord
	text, err := os.ReadFile(d.recordFile())
	if err == nil {
		err = json.Unmarshal(text, &host)
	}
	return host, err
}

// writeRecord writes in place, because on Windows a rename fails while the file
// is being read. That is safe: only the lock holder writes, and a reader that
// sees a partial record retries.
func (d directory) writeRecord(host hostRecord) error {
	text, err := json.Marshal(host)
	if err != nil {
		return err
	}
	return os.WriteFile(d.recordFile(), text, fileMode)
}

// isSame reports whether path is this directory. It is false in a copy of a
// data directory, whose record still names the original's host.
func (d directory) isSame(path string) bool {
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
