// Package ledger stores what thaw knows of each object, and every fee, in SQLite or PostgreSQL.
package ledger

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	_ "modernc.org/sqlite" // Registers the driver.
)

// ErrNotFound means that the ledger has no such restore.
var ErrNotFound = errors.New("no such restore")

// Ledger is safe for concurrent use, by any number of processes.
type Ledger struct {
	// On SQLite, writer is one connection, so that this process's transactions queue in order.
	writer, reader *sql.DB
	postgres       bool
	identity       string
}

// IsPostgres reports whether a location is a database URL, as opposed to a file's path.
func IsPostgres(location string) bool {
	return strings.HasPrefix(location, "postgres://") || strings.HasPrefix(location, "postgresql://")
}

// Open opens a SQLite file or a PostgreSQL URL, and creates or migrates the ledger in it.
func Open(ctx context.Context, location string) (*Ledger, error) {
	connect := connectSQLite
	if IsPostgres(location) {
		connect = connectPostgres
	}
	l, err := connect(location)
	if err != nil {
		return nil, fmt.Errorf("open the ledger: %w", err)
	}
	if err := l.migrate(ctx, location); err != nil {
		return nil, errors.Join(fmt.Errorf("open the ledger: %w", err), l.Close())
	}
	return l, nil
}

func connectSQLite(path string) (*Ledger, error) {
	if strings.Contains(path, "://") {
		return nil, errors.New("it must be a file's path or a postgres:// URL")
	}
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	// A new file is created here to set its mode. An existing one is not opened, because closing it would
	// drop the locks that SQLite holds on it.
	if file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL, 0o600); err == nil {
		_ = file.Close()
	}
	slashed := "/" + strings.TrimPrefix(filepath.ToSlash(path), "/")
	address := url.URL{Scheme: "file", Path: slashed, RawQuery: url.Values{
		"_pragma": {"busy_timeout(60000)", "synchronous(full)", "cache_size(-8000)"},
		"_txlock": {"immediate"},
	}.Encode()}
	l := &Ledger{}
	if l.writer, err = sql.Open("sqlite", address.String()); err != nil {
		return nil, err
	}
	if l.reader, err = sql.Open("sqlite", address.String()); err != nil {
		return nil, err
	}
	l.writer.SetMaxOpenConns(1)
	l.reader.SetMaxOpenConns(4)
	l.reader.SetMaxIdleConns(4)
	return l, nil
}

func connectPostgres(address string) (*Ledger, error) {
	config, err := pgx.ParseConfig(address)
	if err != nil {
		// The parser's message may quote the password.
		return nil, errors.New("the URL is not valid; write it as postgres://user@host:5432/database, " +
			"with special characters percent-encoded")
	}
	db := stdlib.OpenDB(*config)
	db.SetMaxOpenConns(12)
	db.SetMaxIdleConns(12)
	return &Ledger{writer: db, reader: db, postgres: true}, nil
}

// Identity returns the unique id that the ledger was given when it was created.
func (l *Ledger) Identity() string { return l.identity }

// Ping checks that the database answers.
func (l *Ledger) Ping(ctx context.Context) error { return l.reader.PingContext(ctx) }

// Close releases the database.
func (l *Ledger) Close() error { return errors.Join(l.reader.Close(), l.writer.Close()) }
