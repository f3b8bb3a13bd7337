package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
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
	// pipedCopy is where a piped list was saved, and pipedName what its user knows it as.
	pipedCopy, pipedName string
	// engineStopped is closed once the engine that a session had has let go of its files.
	engineStopped <-chan struct{}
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
		l, err := ledger.Open(ctx, filepath.Join(dir, ledgerFile))
		return l, a.blameFullDisk(err)
	}
	if !ledger.IsPostgres(location) && strings.Contains(location, "password=") {
		// It would become the name of a file.
		return nil, errors.New("write the ledger as a URL, such as postgres://user@host:5432/database")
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
