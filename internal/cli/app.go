package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/thaw-restore/thaw/internal/config"
	"github.com/thaw-restore/thaw/internal/ledger"
)

// app is what all commands share: the streams and the global flags.
type app struct {
	stdin, stdout, stderr *os.File

	dataDirFlag, configFlag, ledgerFlag string
	verbose                             bool
	// isolated keeps the demo from the user's cluster, ledger and port.
	isolated bool
}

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
	return filepath.Join(dir, name), nil
}

func (a *app) ledgerLocation() string {
	if a.isolated {
		return ""
	}
	return cmp.Or(a.ledgerFlag, os.Getenv("THAW_LEDGER"))
}

func (a *app) openLedger(ctx context.Context) (*ledger.Ledger, error) {
	location := a.ledgerLocation()
	if location == "" {
		dir, err := a.privateDir("")
		if err != nil {
			return nil, err
		}
		location = filepath.Join(dir, "ledger.db")
	}
	return ledger.Open(ctx, location)
}

// withLedger opens the ledger for the length of a command.
func (a *app) withLedger(ctx context.Context, use func(*ledger.Ledger) error) error {
	l, err := a.openLedger(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = l.Close() }() // Every write is on disk already.
	return use(l)
}

// withRestore is withLedger for a command about one restore.
func (a *app) withRestore(ctx context.Context, id string, use func(*ledger.Ledger, *ledger.Restore) error) error {
	return a.withLedger(ctx, func(l *ledger.Ledger) error {
		entry, err := findRestore(ctx, l, id)
		if err != nil {
			return err
		}
		return use(l, entry)
	})
}

// findRestore takes a whole id, or the random end of one.
func findRestore(ctx context.Context, l *ledger.Ledger, id string) (*ledger.Restore, error) {
	entry, err := l.Get(ctx, strings.ToValidUTF8(id, ""))
	if !errors.Is(err, ledger.ErrNotFound) {
		return entry, err
	}
	all, err := l.List(ctx, false)
	if err != nil {
		return nil, err
	}
	var matches []*ledger.Restore
	for _, entry := range all {
		if len(id) >= idSuffixLength && strings.HasSuffix(entry.ID, "-"+id) {
			matches = append(matches, entry)
		}
	}
	if len(matches) != 1 {
		return nil, fmt.Errorf("%w: %q; \"thaw list\" shows the ids, and --data-dir or --ledger says where to look", ledger.ErrNotFound, id)
	}
	return matches[0], nil
}

const idSuffixLength = 8

func (a *app) configPath() string {
	if a.configFlag != "" || a.isolated {
		return a.configFlag
	}
	return config.Find()
}

// logger keeps Temporal out of sight unless it is asked for.
func (a *app) logger() *slog.Logger {
	if !a.verbose {
		return slog.New(slog.DiscardHandler)
	}
	return slog.New(slog.NewTextHandler(a.stderr, nil))
}
