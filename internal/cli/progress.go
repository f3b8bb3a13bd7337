package cli

import (
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/thaw-restore/thaw/internal/describe"
	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/restore"
)

// view is a restore at one moment.
type view struct {
	status restore.Status
	entry  *ledger.Restore
	// found counts the objects seen so far while planning.
	found int64
}

func stateName(state restore.State) string { return strings.ReplaceAll(string(state), "_", " ") }

// stage is the state's name, unless that would promise work of which none is left.
func (v view) stage() string {
	state, counts := v.status.State, v.status.Objects
	if counts.Pending == 0 && (state == restore.Restoring || state == restore.Delivering && counts.Ready == 0) {
		return "finishing"
	}
	return stateName(state)
}

func (v view) counts() string {
	switch {
	case v.status.State != restore.Planning:
		return describe.Counts(v.status)
	case v.found > 0:
		return human.Plural(v.found, "object") + " found"
	}
	return describe.Subject(v.entry.Request)
}

func (v view) volume() string {
	if v.entry.Request.Destination == "" {
		return human.Bytes(v.status.Bytes)
	}
	return human.Bytes(v.status.DeliveredBytes) + " of " + human.Bytes(v.status.Bytes)
}

func (v view) spending() string {
	if v.status.State == restore.Planning {
		return ""
	}
	return describeCost(v.status.Cost)
}

// times says what is waited for, with each time as format gives it.
func (v view) times(format func(time.Time) string) []string {
	var terms []string
	switch by := v.status.ReadyBy; {
	case v.status.Overdue && by.After(time.Now()):
		terms = append(terms, "some overdue, the rest ready by "+format(by))
	case v.status.Overdue:
		terms = append(terms, "overdue since "+clockTime(by))
	case !by.IsZero():
		terms = append(terms, "ready by "+format(by))
	case v.status.State == restore.Holding && !v.status.ExpiresAt.IsZero():
		terms = append(terms, "readable until "+format(v.status.ExpiresAt)+" so far")
	}
	if next := v.status.NextCheck; !next.IsZero() {
		terms = append(terms, "next check "+clockTime(next))
	}
	return terms
}

// screen shows progress, on a terminal or in a log.
type screen interface {
	update(view)
	announce(line string)
	close()
}

// progress announces what a person should not miss, and keeps a screen up to date.
type progress struct {
	screen
	session *session
}

func (s *session) newProgress() progress {
	if widthOf(s.stderr) > 0 && !s.verbose && !s.quiet && os.Getenv("TERM") != "dumb" {
		return progress{newLiveScreen(s.app), s}
	}
	return progress{&logScreen{app: s.app}, s}
}

func (p progress) show(v view) {
	if p.session.quiet {
		return
	}
	for _, line := range p.session.news(v) {
		if !p.session.announced[line] {
			p.session.announced[line] = true
			p.announce(line)
		}
	}
	p.update(v)
}

func (s *session) news(v view) []string {
	if v.status.State == restore.Planning {
		return nil
	}
	quote := v.entry.Plan.Quote
	lines := []string{fmt.Sprintf("%s: %s, %s; %s", v.entry.ID, human.Plural(quote.Objects, "object"), human.Bytes(quote.Bytes), describeQuote(quote))}
	for _, note := range v.status.Notes {
		lines = append(lines, notePrefix+note)
	}
	switch request := v.entry.Request; {
	case v.status.State == restore.Paused:
		lines = append(lines, "Paused: "+v.status.Message+".")
	case v.status.State == restore.Holding && request.Hold:
		lines = append(lines, "The objects are readable. This command keeps them so, for 90 days at most, until: "+s.commandLine("release", v.entry.ID))
	case v.status.State == restore.Holding && !v.status.ExpiresAt.IsZero():
		lines = append(lines, fmt.Sprintf("The objects are readable. This command runs for as long as renewals remain, to keep them so for %s.", request.Keep))
	}
	return lines
}

const notePrefix = "Note: "

// sayNotes says those that came too late, or in a restore too short, for its progress to show them.
func (s *session) sayNotes(notes []string) {
	for _, note := range notes {
		if !s.announced[notePrefix+note] {
			s.say("%s", notePrefix+note)
		}
	}
}

// hush keeps a session from showing progress, and from repeating the notes so far.
func (s *session) hush() {
	s.quiet = true
	for _, note := range s.entry.Notes {
		s.announced[notePrefix+note] = true
	}
}

// logScreen writes a plain line at each change. Counts that keep moving get one every so often.
type logScreen struct {
	*app
	last    string
	state   restore.State
	written time.Time
	lines   int
}

func (l *logScreen) update(v view) {
	line := v.stage() + ": " + v.counts()
	if v.status.State != restore.Planning {
		line += "; " + v.volume()
		if cost := v.status.Cost; cost.Spent != nil {
			line += "; " + human.Money(cost.Spent, cost.Currency) + " spent"
		}
	}
	// The times are news only as they first appear, and the cost only beside the counts.
	news := fmt.Sprint(v.status.State, v.counts(), v.status.Overdue, v.status.ReadyBy.IsZero())
	if v.status.State == restore.Holding {
		news += v.status.ExpiresAt.String()
	}
	quiet := min(time.Duration(l.lines)*100*time.Millisecond, 30*time.Second)
	if news == l.last || v.status.State == l.state && time.Since(l.written) < quiet {
		return
	}
	l.last, l.state, l.written = news, v.status.State, time.Now()
	l.lines++
	l.announce(strings.Join(append([]string{line}, v.times(clockTime)...), "; "))
}

func (l *logScreen) announce(line string) { l.say("%s %s", time.Now().Format(time.RFC3339), line) }

func (l *logScreen) close() {}
