package faults

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/thaw-restore/thaw/internal/sim"
)

const (
	// recordWithin is the longest that thaw holds a reply before writing it down.
	recordWithin = 10 * time.Second
	// recovery is how long after a worker's return its dead predecessor's claims and steps are taken over.
	recovery = 15 * time.Second
	// straggling is how long a dead process's calls may still arrive.
	straggling = time.Second
)

// logbook is what the harness did and saw in a round. It never calls the Cloud, whose faults call it.
type logbook struct {
	began time.Time

	mu     sync.Mutex
	lines  []string
	counts map[callKind]int
	spells []*spell
	// accepted has the times of each key's accepted restore requests.
	accepted  map[string][]time.Time
	lostReply map[string]bool
	deleted   map[string]bool
}

type callKind struct {
	op   sim.Op
	done bool
}

// spell is a time in which thaw could not work. It is back at the first call after the end.
type spell struct {
	log            *logbook
	kind           troubleKind
	from, to, back time.Time
}

func newLogbook() *logbook {
	l := &logbook{began: time.Now(), counts: map[callKind]int{}, accepted: map[string][]time.Time{}, lostReply: map[string]bool{}, deleted: map[string]bool{}}
	l.spells = []*spell{{from: l.began, to: l.began}}
	return l
}

func (l *logbook) note(format string, args ...any) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.write(format, args...)
}

func (l *logbook) write(format string, args ...any) {
	l.lines = append(l.lines, fmt.Sprintf("%7.3f ", time.Since(l.began).Seconds())+fmt.Sprintf(format, args...))
}

func (l *logbook) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Join(l.lines, "\n")
}

// call enters a call, and numbers it among those of its operation and among all, from the first
// restore request on.
func (l *logbook) call(call sim.Call) (ofOp, ofAny int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, s := range l.spells {
		if !s.to.IsZero() && s.back.IsZero() && time.Since(s.to) > straggling {
			s.back = time.Now()
		}
	}
	if call.Done {
		l.write("    %s %s: %d %s", call.Op, call.Key, call.Status, call.Code)
	}
	if call.Done && call.Op == sim.OpRestore && call.Status/100 == 2 {
		l.accepted[call.Key] = append(l.accepted[call.Key], time.Now())
	}
	if call.Op != sim.OpRestore && l.counts[callKind{sim.OpRestore, false}] == 0 {
		return 0, 0
	}
	l.counts[callKind{call.Op, call.Done}]++
	l.counts[callKind{"", call.Done}]++
	return l.counts[callKind{call.Op, call.Done}], l.counts[callKind{"", call.Done}]
}

func (l *logbook) loseReply(call sim.Call) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lostReply[call.Key] = l.lostReply[call.Key] || call.Op == sim.OpRestore
}

func (l *logbook) delete(key string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.deleted[key] = true
}

func (l *logbook) begin(kind troubleKind) *spell {
	l.mu.Lock()
	defer l.mu.Unlock()
	s := &spell{log: l, kind: kind, from: time.Now()}
	l.spells = append(l.spells, s)
	return s
}

func (s *spell) end() {
	s.log.mu.Lock()
	defer s.log.mu.Unlock()
	s.to = time.Now()
}

func (l *logbook) anySpell(matches func(*spell) bool) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.ContainsFunc(l.spells, matches)
}

func (l *logbook) inOutage() bool {
	return l.anySpell(func(s *spell) bool { return s.to.IsZero() && s.kind != betweenCommands })
}

// outageSince reports whether something that a command needs has been out since a time.
func (l *logbook) outageSince(at time.Time) bool {
	return l.anySpell(func(s *spell) bool {
		needed := slices.Contains([]troubleKind{expiredKeys, fullDestination, fullDataDir, ledgerRestart, temporalRestart}, s.kind)
		return needed && (s.to.IsZero() || s.to.After(at))
	})
}

// unattended reports whether no worker could have renewed a window that ended at a time.
func (l *logbook) unattended(at time.Time) bool {
	return l.anySpell(func(s *spell) bool { return s.from.Before(at) && (s.back.IsZero() || at.Before(s.back.Add(recovery))) })
}

// inDoubt reports whether the reply to one of a key's restore requests may never have been written down.
func (l *logbook) inDoubt(key string) bool {
	return l.anySpell(func(s *spell) bool {
		forgets := slices.Contains([]troubleKind{killAtCall, killAtTime, away, ledgerRestart, fullDataDir}, s.kind)
		return l.lostReply[key] || forgets && slices.ContainsFunc(l.accepted[key], func(at time.Time) bool {
			return at.After(s.from.Add(-recordWithin)) && at.Before(s.from.Add(recordWithin))
		})
	})
}
