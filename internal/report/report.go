// Package report streams a restore's objects and fees as CSV or JSON Lines.
package report

import (
	"bufio"
	"fmt"
	"io"
	"iter"
	"path"
	"strings"
)

// Format is a report's file format.
type Format string

// The formats.
const (
	CSV   Format = "csv"
	JSONL Format = "jsonl"
)

// FormatOf picks the format by the extension of a path or a URL.
func FormatOf(name string) (Format, error) {
	switch strings.ToLower(path.Ext(name)) {
	case ".csv":
		return CSV, nil
	case ".jsonl", ".ndjson":
		return JSONL, nil
	}
	return "", fmt.Errorf("%q does not say which format to write; end the name in .csv or .jsonl", name)
}

// ContentType is the format's media type.
func (f Format) ContentType() string {
	if f == JSONL {
		return "application/x-ndjson"
	}
	return "text/csv; charset=utf-8"
}

// Option adjusts a Writer.
type Option func(*settings)

type settings struct{ terminal bool }

// Terminal says whether the output is a terminal. If so, CSV shows control characters as escapes, and keys
// that contain them can't be read back as a list. JSON Lines always escapes them.
func Terminal(isTerminal bool) Option { return func(s *settings) { s.terminal = isTerminal } }

// Writer streams rows of one kind. It buffers, so call Close at the end.
type Writer[T any] struct {
	settings
	out     *bufio.Writer
	format  Format
	columns []column[T]
	line    []byte
}

func newWriter[T any](out io.Writer, format Format, columns []column[T], options []Option) *Writer[T] {
	w := &Writer[T]{out: bufio.NewWriterSize(out, 64<<10), format: format, columns: columns}
	for _, apply := range options {
		apply(&w.settings)
	}
	if format != JSONL {
		names := make([]string, len(columns))
		for i, c := range columns {
			names[i] = c.name
		}
		_, _ = w.out.WriteString(strings.Join(names, ",") + "\n") // This can't fail: it fits in the empty buffer.
	}
	return w
}

// Write adds a row.
func (w *Writer[T]) Write(row T) error {
	if w.format == JSONL {
		w.line = w.appendObject(w.line[:0], row)
	} else {
		w.line = w.appendRecord(w.line[:0], row)
	}
	_, err := w.out.Write(w.line)
	return err
}

// WriteAll writes every row, and closes the writer.
func (w *Writer[T]) WriteAll(rows iter.Seq2[T, error]) error {
	for row, err := range rows {
		if err == nil {
			err = w.Write(row)
		}
		if err != nil {
			return err
		}
	}
	return w.Close()
}

// Close writes what is buffered. It leaves the underlying writer open.
func (w *Writer[T]) Close() error { return w.out.Flush() }
