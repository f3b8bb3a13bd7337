package render

import (
	"fmt"
	"strings"
	"time"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/restore"
)

// logScreen writes a plain line at each change. While only the counts change, the gap between lines grows.
type logScreen struct {
	printer *Printer
	// last is what the last line was written for.
	last    string
	state   restore.State
	written time.Time
	lines   int
}

func (l *logScreen) update(r Restore) {
	// A time that moves, or a cost that grows, is not by itself worth a line.
	current := fmt.Sprint(r.State, r.counts(), r.Overdue, r.ReadyBy.IsZero())
	if r.State == restore.Holding {
		current += r.ExpiresAt.String()
	}
	gap := min(time.Duration(l.lines)*100*time.Millisecond, 30*time.Second)
	if current == l.last || r.State == l.state && time.Since(l.written) < gap {
		return
	}
	l.last, l.state, l.written = current, r.State, time.Now()
	l.lines++

	terms := []string{r.stage() + ": " + r.counts()}
	if r.State != restore.Planning {
		terms = append(terms, r.volume())
		if r.Cost.Spent != nil {
			terms = append(terms, human.Money(r.Cost.Spent, r.Cost.Currency)+" spent")
		}
	}
	l.announce(strings.Join(append(terms, r.times(clockTime)...), "; "))
}

func (l *logScreen) announce(line string) {
	l.printer.Say("%s %s", time.Now().Format(time.RFC3339), line)
}

func (l *logScreen) close() {}
