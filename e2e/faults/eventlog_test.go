package faults

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/thaw-restore/thaw/internal/sim"
)

// eventLog is what the harness did and saw in a round. It never calls the simulator, because the
// simulator calls it while holding its lock.
type eventLog struct {
	began time.Time

	mu          sync.Mutex
	lines       []string
	counts      map[callCounter]int
	calls       []servedCall
	lostReplies []servedCall
	outages     []*outage
	// objectFaults has the faults that concern one object for good: a deletion, or a lasting fault.
	objectFaults map[string][]faultKind
}

// servedCall is a call that the simulator has answered. A call that hung before any effect has status 0.
type servedCall struct {
	at     time.Time
	op     sim.Op
	key    string
	status int
	// probe marks a GET of the first byte, with which thaw tests that an object is readable.
	probe bool
}

func (c servedCall) succeeded() bool { return c.status/100 == 2 }

type callCounter struct {
	op   sim.Op
	done bool
}

// callNumber is a call's position since the first restore request. It is zero for an earlier call.
type callNumber struct{ ofOp, ofAll int }

// outage is a period in which thaw could not work. While it lasts, to is zero.
type outage struct {
	log      *eventLog
	kind     faultKind
	from, to time.Time
}

func newEventLog() *eventLog {
	return &eventLog{began: time.Now(), counts: map[callCounter]int{}, objectFaults: map[string][]faultKind{}}
}

func (l *eventLog) printf(format string, args ...any) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lines = append(l.lines, fmt.Sprintf("%7.3f ", time.Since(l.began).Seconds())+fmt.Sprintf(format, args...))
}

func (l *eventLog) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Join(l.lines, "\n")
}

// addCall is told of each call twice, before and after its effect.
func (l *eventLog) addCall(call sim.Call) callNumber {
	if call.Done {
		l.printf("    %s %s: %d %s", call.Op, call.Key, call.Status, call.Code)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if call.Done {
		probe := call.Op == sim.OpGet && call.Header.Get("Range") == "bytes=0-0"
		l.calls = append(l.calls, servedCall{time.Now(), call.Op, call.Key, call.Status, probe})
	}
	if call.Op != sim.OpRestore && l.counts[callCounter{sim.OpRestore, false}] == 0 {
		return callNumber{}
	}
	ofOp, ofAll := callCounter{call.Op, call.Done}, callCounter{"", call.Done}
	l.counts[ofOp]++
	l.counts[ofAll]++
	return callNumber{l.counts[ofOp], l.counts[ofAll]}
}

// requestsBegun reports whether a restore request has arrived, which means that planning is over.
func (l *eventLog) requestsBegun() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.counts[callCounter{sim.OpRestore, false}] > 0
}

func (l *eventLog) callsWhere(matches func(servedCall) bool) (found []servedCall) {
	l.mu.Lock()
	calls := l.calls
	l.mu.Unlock()
	for _, call := range calls {
		if matches(call) {
			found = append(found, call)
		}
	}
	return found
}

// requests returns the accepted restore requests for a key, or for every key if it is empty.
func (l *eventLog) requests(key string) []servedCall {
	return l.callsWhere(func(c servedCall) bool {
		return c.op == sim.OpRestore && c.succeeded() && (key == "" || c.key == key)
	})
}

// accepted reports whether there is any such request, or any that was a renewal.
func (l *eventLog) accepted(key string, renewal bool) bool {
	counts := func(c servedCall) bool { return !renewal || c.status == http.StatusOK }
	return slices.ContainsFunc(l.requests(key), counts)
}

func (l *eventLog) addLostReply(call sim.Call) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lostReplies = append(l.lostReplies, servedCall{at: time.Now(), op: call.Op, key: call.Key})
}

func (l *eventLog) allLostReplies() []servedCall {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.lostReplies
}

// setObjectFault reports whether the fault is new to the object.
func (l *eventLog) setObjectFault(key string, kind faultKind) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	isNew := !slices.Contains(l.objectFaults[key], kind)
	if isNew {
		l.objectFaults[key] = append(l.objectFaults[key], kind)
	}
	return isNew
}

func (l *eventLog) hasObjectFault(key string, kinds ...faultKind) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.ContainsFunc(l.objectFaults[key], func(kind faultKind) bool { return slices.Contains(kinds, kind) })
}

func (l *eventLog) beginOutage(kind faultKind) *outage {
	l.mu.Lock()
	defer l.mu.Unlock()
	o := &outage{log: l, kind: kind, from: time.Now()}
	l.outages = append(l.outages, o)
	return o
}

func (o *outage) end() {
	o.log.mu.Lock()
	defer o.log.mu.Unlock()
	o.to = time.Now()
}

// overlaps reports whether the outage has any time in common with a period.
func (o outage) overlaps(from, to time.Time) bool {
	return !o.from.After(to) && (o.to.IsZero() || !o.to.Before(from))
}

// outagesOf returns the outages of these kinds, or all if none is named.
func (l *eventLog) outagesOf(kinds ...faultKind) (found []outage) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, o := range l.outages {
		if len(kinds) == 0 || slices.Contains(kinds, o.kind) {
			found = append(found, *o)
		}
	}
	return found
}

func (l *eventLog) outageDuring(from, to time.Time, kinds ...faultKind) bool {
	return slices.ContainsFunc(l.outagesOf(kinds...), func(o outage) bool { return o.overlaps(from, to) })
}

func (l *eventLog) inOutage() bool {
	return slices.ContainsFunc(l.outagesOf(), func(o outage) bool { return o.to.IsZero() && o.kind != betweenCommands })
}
