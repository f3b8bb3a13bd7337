package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"golang.org/x/term"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/ledger"
)

// say writes a line that is no result. Like print, it keeps users' text from acting on a terminal.
func (a *app) say(format string, args ...any) {
	_, _ = fmt.Fprintln(a.stderr, a.fit(a.stderr, fmt.Sprintf(format, args...)))
}

// print writes a line of a result.
func (a *app) print(format string, args ...any) {
	_, _ = fmt.Fprintln(a.stdout, a.fit(a.stdout, fmt.Sprintf(format, args...)))
}

// settingsToGive matches the end of a message that asks for several keys of thaw.toml.
var settingsToGive = regexp.MustCompile(`^(.* thaw\.toml, set) ((?:remotes\.\S+, )+remotes\.\S+?)\.?$`)

// fit makes a line safe, and wraps it for a terminal. A command at its end stays whole, to be pasted,
// and settings at its end get a line each.
func (a *app) fit(out *os.File, line string) string {
	if a.pipedCopy != "" {
		line = strings.ReplaceAll(line, a.pipedCopy, a.pipedName)
	}
	line = human.Safe(line)
	if parts := settingsToGive.FindStringSubmatch(line); parts != nil {
		return a.fit(out, parts[1]+":") + "\n  " + strings.ReplaceAll(parts[2], ", ", "\n  ")
	}
	width := widthOf(out)
	if width == 0 || human.Width(line) <= width || strings.HasPrefix(line, "$ ") {
		return line
	}
	if words, command, found := strings.Cut(line, ": thaw "); found {
		return human.Wrap(words+":", width) + "\n  thaw " + command
	}
	return human.Wrap(line, width)
}

// widthOf is a terminal's width, and 0 for any other output.
func widthOf(out io.Writer) int {
	file, ok := out.(*os.File)
	if !ok {
		return 0
	}
	width, _, err := term.GetSize(int(file.Fd()))
	if err != nil {
		return 0
	}
	return width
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

// sentence starts a message with a capital.
func sentence(message string) string {
	if message == "" || message[0] < 'a' || message[0] > 'z' {
		return message
	}
	return strings.ToUpper(message[:1]) + message[1:]
}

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
	if dir, err := a.dataDir(); err == nil && a.dataDirFlag != os.Getenv("THAW_DATA_DIR") {
		words = append(words, "--data-dir", human.ShellQuote(dir))
	}
	if a.ledgerFlag != "" {
		words = append(words, "--ledger", human.ShellQuote(shownLedger(a.ledgerFlag)))
	}
	return strings.Join(words, " ")
}

// shownLedger is a ledger's location without its passwords, which PGPASSWORD or ~/.pgpass can supply.
func shownLedger(location string) string {
	if !ledger.IsPostgres(location) {
		path, _ := filepath.Abs(location) // The ledger was opened by that path.
		return path
	}
	address, err := url.Parse(location)
	if err != nil {
		return "URL"
	}
	if address.User != nil {
		address.User = url.User(address.User.Username())
	}
	query := address.Query()
	query.Del("password")
	query.Del("sslpassword")
	address.RawQuery = query.Encode()
	return address.String()
}
