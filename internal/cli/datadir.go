package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/thaw-restore/thaw/internal/transfer"
)

// dataDir returns the data directory, which need not exist.
func (a *app) dataDir() (string, error) {
	if a.dataDirFlag != "" {
		return filepath.Abs(a.dataDirFlag)
	}
	state, err := userStateDir()
	if err != nil {
		return "", fmt.Errorf("find a data directory: %w; set THAW_DATA_DIR", err)
	}
	return filepath.Join(state, "thaw"), nil
}

func userStateDir() (string, error) {
	if dir := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(dir) {
		return dir, nil
	}
	switch runtime.GOOS {
	case "windows":
		return os.UserCacheDir() // %LocalAppData%, which does not roam.
	case "darwin":
		return os.UserConfigDir()
	}
	home, err := os.UserHomeDir()
	return filepath.Join(home, ".local", "state"), err
}

// privateDir creates a folder of the data directory, or with no name the directory itself.
func (a *app) privateDir(name string) (string, error) {
	dir, err := a.dataDir()
	if err != nil {
		return "", err
	}
	if err := os.MkdirAll(filepath.Join(dir, name), 0o700); err != nil {
		return "", fmt.Errorf("create the data directory: %w; set THAW_DATA_DIR to one that you can write", err)
	}
	restrictPermissions(dir)
	return filepath.Join(dir, name), nil
}

// restrictPermissions sets the mode of a data directory to 0700. It leaves alone one that also holds other
// files, as /tmp does. thaw's own files are private either way.
func restrictPermissions(dir string) {
	if info, err := os.Stat(dir); err != nil || info.Mode().Perm()&0o077 == 0 || info.Mode()&os.ModeSticky != 0 {
		return
	}
	entries, err := os.ReadDir(dir)
	foreign := slices.ContainsFunc(entries, func(entry os.DirEntry) bool {
		name := entry.Name()
		return !strings.HasPrefix(name, ledgerFile) && !slices.Contains([]string{"engine", "lists", "tmp"}, name)
	})
	if err == nil && !foreign {
		_ = os.Chmod(dir, 0o700) // It may be another user's, as a mounted volume is.
	}
}

// explainFullDisk replaces the failure to open a database, which may be pages of the server's
// internals, if the data directory has no room.
func (a *app) explainFullDisk(failure error) error {
	const minFreeBytes = 1 << 20
	path, err := a.dataDir()
	if failure == nil || err != nil || a.verbose {
		return failure
	}
	dir, err := transfer.InspectDir(path)
	if err != nil {
		return failure
	}
	defer func() { _ = dir.Close() }()
	if free, err := dir.Free(); err != nil || free >= minFreeBytes {
		return failure
	}
	return fmt.Errorf("the disk of the data directory %s is full; "+
		"free some space there, and run the same command again", path)
}

const ledgerFile = "ledger.db"
