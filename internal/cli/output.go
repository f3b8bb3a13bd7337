package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"golang.org/x/term"

	"github.com/thaw-restore/thaw/internal/human"
)

// say writes a line that is no result. Like print, it keeps users' text from acting on a terminal.
func (a *app) say(format string, args ...any) {
	_, _ = fmt.Fprintln(a.stderr, human.Safe(fmt.Sprintf(format, args...)))
}

// print writes a line of a result.
func (a *app) print(format string, args ...any) {
	_, _ = fmt.Fprintln(a.stdout, human.Safe(fmt.Sprintf(format, args...)))
}

func printJSON[T any](out io.Writer, value T) error {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(value); err != nil {
		return err
	}
	var safe strings.Builder
	for _, r := range text.String() {
		if r != '\n' && r <= 0xffff && human.IsControl(r) {
			fmt.Fprintf(&safe, `\u%04x`, r)
		} else {
			safe.WriteRune(r)
		}
	}
	_, err := io.WriteString(out, safe.String())
	return err
}

func isTerminal(file *os.File) bool { return term.IsTerminal(int(file.Fd())) }

// table aligns columns. A long one is aligned a stretch at a time, so that it streams.
type table struct {
	writer *tabwriter.Writer
	rows   int
}

func newTable(out io.Writer, header ...string) *table {
	t := &table{writer: tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)}
	if len(header) > 0 {
		t.row(header...)
	}
	return t
}

func (t *table) row(cells ...string) {
	const stretch = 2000
	for i, cell := range cells {
		cells[i] = human.Safe(cell)
	}
	_, _ = fmt.Fprintln(t.writer, strings.Join(cells, "\t")) // Flush reports what fails.
	if t.rows++; t.rows%stretch == 0 {
		_ = t.writer.Flush()
	}
}

func (t *table) flush() error { return t.writer.Flush() }

// clockTime is a local time, with as much of its date as is needed.
func clockTime(t time.Time) string {
	t, now := t.Local(), time.Now()
	switch {
	case t.Format(time.DateOnly) == now.Format(time.DateOnly):
		return t.Format(time.TimeOnly)
	case t.Year() == now.Year():
		return t.Format("Jan 2 15:04")
	}
	return t.Format("2006-01-02 15:04")
}

// whenDue is a time to come, and how far off it is.
func whenDue(t time.Time) string {
	if left := time.Until(t); left >= time.Second {
		return fmt.Sprintf("%s (in %s)", clockTime(t), human.Span(left))
	}
	return clockTime(t)
}

// commandLine is a thaw command to paste, with the global flags that this one was given.
func (a *app) commandLine(args ...string) string {
	words := []string{"thaw"}
	for _, arg := range args {
		words = append(words, human.ShellQuote(arg))
	}
	if a.dataDirFlag != os.Getenv("THAW_DATA_DIR") {
		words = append(words, "--data-dir", human.ShellQuote(a.dataDirFlag))
	}
	if a.ledgerFlag != "" {
		// The URL may hold a password.
		words = append(words, "--ledger", "URL")
	}
	return strings.Join(words, " ")
}
