package ledger

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// database has the methods that *sql.DB and *sql.Tx share.
type database interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
	PrepareContext(ctx context.Context, query string) (*sql.Stmt, error)
}

// session runs statements that are written with "?" on either database.
type session struct {
	db       database
	postgres bool
}

func (l *Ledger) session(db database) session { return session{db, l.postgres} }

func (l *Ledger) read() session { return l.session(l.reader) }

// transact runs work to its end even if the caller is cancelled: what was paid for must be written.
func (l *Ledger) transact(ctx context.Context, work func(context.Context, session) error) error {
	ctx = context.WithoutCancel(ctx)
	if l.postgres {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, 10*time.Minute)
		defer cancel()
	}
	tx, err := l.writer.BeginTx(ctx, nil)
	if err != nil {
		return wrap(err, "begin a transaction")
	}
	defer func() { _ = tx.Rollback() }()
	if err := work(ctx, l.session(tx)); err != nil {
		return err
	}
	return wrap(tx.Commit(), "commit a transaction")
}

// wrap names the operation that failed. It leaves nil as it is.
func wrap(err error, format string, args ...any) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("ledger: %s: %w", fmt.Sprintf(format, args...), err)
}

func (s session) bind(query string) string {
	if !s.postgres {
		return query
	}
	var bound strings.Builder
	for i, piece := range strings.Split(query, "?") {
		if i > 0 {
			bound.WriteString("$" + strconv.Itoa(i))
		}
		bound.WriteString(piece)
	}
	return bound.String()
}

func (s session) exec(ctx context.Context, query string, args ...any) error {
	_, err := s.db.ExecContext(ctx, s.bind(query), args...)
	return err
}

// each calls scan for every row.
func (s session) each(ctx context.Context, scan func(*sql.Rows) error, query string, args ...any) error {
	rows, err := s.db.QueryContext(ctx, s.bind(query), args...)
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		if err := scan(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

func collect[T any](
	ctx context.Context, s session, scan func(*sql.Rows) (T, error), query string, args ...any,
) ([]T, error) {
	var all []T
	err := s.each(ctx, func(rows *sql.Rows) error {
		item, err := scan(rows)
		all = append(all, item)
		return err
	}, query, args...)
	return all, err
}

func scanValue[T any](rows *sql.Rows) (value T, err error) {
	err = rows.Scan(&value)
	return value, err
}

// table describes rows for upsert. The first keys columns are its primary key.
type table struct {
	name    string
	columns []string
	keys    int
	// fixed counts the leading columns, the key included, that an update leaves alone.
	fixed int
}

func (t table) list() string { return strings.Join(t.columns, ", ") }

func (t table) upsertStatement(rows int) string {
	row := "(" + strings.Repeat("?, ", len(t.columns)-1) + "?)"
	var updates []string
	for _, column := range t.columns[max(t.keys, t.fixed):] {
		updates = append(updates, column+" = excluded."+column)
	}
	return "INSERT INTO " + t.name + " (" + t.list() + ") VALUES " + strings.Repeat(row+", ", rows-1) + row +
		" ON CONFLICT (" + strings.Join(t.columns[:t.keys], ", ") + ") DO UPDATE SET " + strings.Join(updates, ", ")
}

// upsert writes rows: many to a statement on PostgreSQL, where round trips are slow, and one at a
// time on SQLite, whose driver binds long statements slowly.
func upsert[T any](ctx context.Context, s session, t table, rows []T, values func(T) []any) error {
	if !s.postgres && len(rows) > 0 {
		return wrap(upsertEach(ctx, s, t, rows, values), "write %s", t.name)
	}
	for batch := range slices.Chunk(rows, 250) {
		var args []any
		for _, row := range batch {
			args = append(args, values(row)...)
		}
		if err := s.exec(ctx, t.upsertStatement(len(batch)), args...); err != nil {
			return wrap(err, "write %s", t.name)
		}
	}
	return nil
}

func upsertEach[T any](ctx context.Context, s session, t table, rows []T, values func(T) []any) (err error) {
	statement, err := s.db.PrepareContext(ctx, t.upsertStatement(1))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, statement.Close()) }()
	for _, row := range rows {
		if _, err := statement.ExecContext(ctx, values(row)...); err != nil {
			return err
		}
	}
	return nil
}

func micros(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMicro()
}

// timeColumn scans what micros wrote.
type timeColumn struct{ into *time.Time }

func (c timeColumn) Scan(value any) error {
	*c.into = time.Time{}
	if count, _ := value.(int64); count != 0 {
		*c.into = time.UnixMicro(count).UTC()
	}
	return nil
}

// bytesColumn scans a BYTEA column, which SQLite's driver gives as NULL when it is empty.
type bytesColumn struct{ into *string }

func (c bytesColumn) Scan(value any) error {
	data, _ := value.([]byte)
	*c.into = string(data)
	return nil
}

// validText makes a value from a list fit a TEXT column, in which PostgreSQL refuses NUL and bad UTF-8.
func validText(text string) string {
	return strings.ReplaceAll(strings.ToValidUTF8(text, "\uFFFD"), "\x00", "\uFFFD")
}

func boolToInt(set bool) int64 {
	if set {
		return 1
	}
	return 0
}
