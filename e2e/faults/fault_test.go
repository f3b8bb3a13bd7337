package faults

import (
	"fmt"
	"time"

	"github.com/thaw-restore/thaw/internal/sim"
)

type faultKind string

// Faults that the simulator applies to single calls. See inject.
const (
	serverErrors      faultKind = "5xx"
	throttling        faultKind = "throttling"
	lostReplies       faultKind = "lost reply"
	hangBefore        faultKind = "hang before the effect"
	hangAfter         faultKind = "hang after the effect"
	cutBodies         faultKind = "cut body"
	corruptBodies     faultKind = "corrupt body"
	droppedRequests   faultKind = "request dropped once"
	staleReads        faultKind = "stale read"
	staleAfterRenewal faultKind = "stale read after a renewal"
	lastingFailures   faultKind = "always 500"
	lastingBadBodies  faultKind = "body always cut or corrupt"
	lastingDrops      faultKind = "request always dropped"
)

// Faults that the harness starts when their trigger fires. See activate.
const (
	killAtCall          faultKind = "kill -9 at a call"
	killAtTime          faultKind = "kill -9 at a time"
	stopUntilAllExpire  faultKind = "no worker until every window has closed"
	stopUntilSomeExpire faultKind = "no worker until the first windows have closed"
	badRequests         faultKind = "400 for every call"
	accessDenied        faultKind = "403 for every call"
	accountDisabled     faultKind = "account disabled"
	refusedReads        faultKind = "reads refused while the header says ready"
	expiredCredentials  faultKind = "expired credentials"
	deletion            faultKind = "deleted object"
	capLowered          faultKind = "cap lowered"
	capRaised           faultKind = "cap raised"
	fullDestination     faultKind = "full destination"
	fullDataDir         faultKind = "full data directory"
	ledgerRestart       faultKind = "PostgreSQL restart"
	temporalRestart     faultKind = "Temporal restart"
)

// betweenCommands is never drawn: it is the time from a command's exit to the start of the next.
const betweenCommands faultKind = "between commands"

// trigger says when a fault begins: a delay after the nth call of an operation, counted from the first
// restore request. If nth is 0, the delay counts from the start of the round.
type trigger struct {
	// op is empty for any operation.
	op  sim.Op
	nth int
	// done means that the call has taken effect, and its reply is not yet sent.
	done  bool
	delay time.Duration
}

func (t trigger) firesAt(call sim.Call, number callNumber) bool {
	return t.nth > 0 && t.done == call.Done &&
		(t.op == call.Op && t.nth == number.ofOp || t.op == "" && t.nth == number.ofAll)
}

type fault struct {
	kind faultKind
	at   trigger
	// lasts is the length of an outage.
	lasts time.Duration
	// count is how many calls a brief fault hits. Other faults use it to choose among their variants.
	count int
	// targets are the keys of the objects that a lasting fault hits.
	targets []string
}

func (f fault) String() string {
	switch {
	case len(f.targets) > 0:
		return fmt.Sprintf("%s: on %q of %d objects, variant %d, %v",
			f.kind, f.at.op, len(f.targets), f.count, f.targets)
	case f.at.nth == 0:
		return fmt.Sprintf("%s: %s in, for %s", f.kind, f.at.delay, f.lasts)
	default:
		return fmt.Sprintf("%s: %s after call %d of %q, done: %t, for %s or %d calls",
			f.kind, f.at.delay, f.at.nth, f.at.op, f.at.done, f.lasts, f.count)
	}
}

// variant chooses one of a fault's variants.
func variant[T any](f fault, options ...T) T { return options[f.count%len(options)] }

// scheduleFaults injects the simulator's faults, and makes the others wait for their triggers.
func (r *round) scheduleFaults() {
	var waiting []fault
	for _, f := range r.faults {
		switch {
		case r.inject(f):
		case f.at.nth == 0:
			r.fire(f, "")
		default:
			waiting = append(waiting, f)
		}
	}
	r.cloud.SetHook(func(call sim.Call) {
		number := r.log.addCall(call)
		for _, f := range waiting {
			if f.at.firesAt(call, number) {
				r.fire(f, call.Key)
			}
		}
	})
}

// fire activates a fault after its delay. Without one, the call that triggered it waits until it is active.
func (r *round) fire(f fault, key string) {
	activate := func() { r.unlessOver(func() { r.activate(f, key) }) }
	if f.at.delay == 0 {
		activate()
	} else {
		time.AfterFunc(f.at.delay, activate)
	}
}

func (r *round) countFault(kind faultKind, where string) {
	r.totals.add("fault: "+string(kind), 1)
	r.log.printf("%s (%s)", kind, where)
}
