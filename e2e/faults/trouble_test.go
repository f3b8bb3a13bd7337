package faults

import (
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/thaw-restore/thaw/internal/sim"
)

type troubleKind string

const (
	killAtCall      troubleKind = "kill -9 at a call"
	killAtTime      troubleKind = "kill -9 at a time"
	away            troubleKind = "away past the window's end"
	failures        troubleKind = "5xx"
	throttling      troubleKind = "throttling"
	lostReplies     troubleKind = "lost reply"
	hangBefore      troubleKind = "hang before the effect"
	hangAfter       troubleKind = "hang after the effect"
	cutBodies       troubleKind = "cut body"
	corruptBodies   troubleKind = "corrupt body"
	expiredKeys     troubleKind = "expired credentials"
	deletion        troubleKind = "deleted object"
	fullDestination troubleKind = "full destination"
	fullDataDir     troubleKind = "full data directory"
	ledgerRestart   troubleKind = "PostgreSQL restart"
	temporalRestart troubleKind = "Temporal restart"

	// betweenCommands is never drawn: it is the time that the user takes to go on.
	betweenCommands troubleKind = "between commands"
)

// effects are the troubles that the simulator makes.
var effects = map[troubleKind]sim.Effect{
	failures: sim.Fail, throttling: sim.Throttle, lostReplies: sim.LoseReply, hangBefore: sim.HangBefore,
	hangAfter: sim.HangAfter, cutBodies: sim.CutBody, corruptBodies: sim.CorruptByte,
}

func (k troubleKind) repeats() bool { return k == killAtCall || k == killAtTime || k == deletion }

// moment is a delay from the round's start, or else the nth call of an operation since the plan.
type moment struct {
	delay time.Duration
	// op is empty for any.
	op  sim.Op
	nth int
	// done means that the call has taken effect, and its reply is not yet sent.
	done bool
}

type trouble struct {
	kind troubleKind
	at   moment
	// lasts is the length of an outage, and count how many calls a simulator's fault hits.
	lasts time.Duration
	count int
}

func (t trouble) String() string {
	if t.at.delay > 0 {
		return fmt.Sprintf("%s: %s in", t.kind, t.at.delay)
	}
	return fmt.Sprintf("%s: at call %d of %q, done: %t, for %s or %d calls", t.kind, t.at.nth, t.at.op, t.at.done, t.lasts, t.count)
}

// arm sets every trouble waiting for its moment.
func (r *round) arm() {
	var atCalls []trouble
	for _, t := range r.troubles {
		if effect, simulated := effects[t.kind]; simulated {
			r.inject(t, effect)
		} else if t.at.delay > 0 {
			time.AfterFunc(t.at.delay, func() { r.unlessOver(func() { r.strike(t, "") }) })
		} else {
			atCalls = append(atCalls, t)
		}
	}
	r.cloud.SetHook(func(call sim.Call) {
		ofOp, ofAny := r.log.call(call)
		for _, t := range atCalls {
			if t.at.done == call.Done && (t.at.op == call.Op && t.at.nth == ofOp || t.at.op == "" && t.at.nth == ofAny) {
				r.unlessOver(func() { r.strike(t, call.Key) })
			}
		}
	})
}

// inject hits each key once at most, which every object must get over.
func (r *round) inject(t trouble, effect sim.Effect) {
	seen, hit := 0, map[string]bool{}
	status := []int{http.StatusInternalServerError, http.StatusBadGateway, http.StatusServiceUnavailable}[t.count%3]
	r.cloud.Inject(sim.Fault{Op: t.at.op, Effect: effect, Status: status, Count: t.count, Match: func(call sim.Call) bool {
		if seen++; seen < t.at.nth || hit[call.Key] && effect != sim.Throttle {
			return false
		}
		hit[call.Key] = true
		r.struck(t, string(call.Op)+" "+call.Key)
		if effect == sim.LoseReply || effect == sim.HangAfter {
			r.log.loseReply(call)
		}
		if effect == sim.HangBefore || effect == sim.HangAfter {
			r.log.begin(t.kind).end()
		}
		return true
	}})
}

func (r *round) struck(t trouble, where string) {
	r.totals.add("trouble: "+string(t.kind), 1)
	r.log.note("%s (%s)", t.kind, where)
}

// strike makes a trouble. A call that it was waiting for is held up until the trouble has begun.
func (r *round) strike(t trouble, key string) {
	if (t.kind == fullDestination || t.kind == fullDataDir) && r.disks[t.kind] == "" {
		return
	}
	r.struck(t, key)
	wait := func() { time.Sleep(t.lasts) }
	switch t.kind {
	case killAtCall, killAtTime:
		r.log.begin(t.kind).end()
		r.kill(t.count)
	case away:
		r.outage(t, r.killAll, r.awaitLapses)
	case deletion:
		r.delete(key)
	case expiredKeys:
		r.outage(t, func() { r.cloud.ExpireKey(sim.DefaultAccessKey) }, wait, func() {
			r.saveKey(sim.Key{ID: "RENEWEDACCESSKEY", Secret: "renewed-secret-key", Token: "renewed-token"})
		})
	case fullDestination, fullDataDir:
		r.outage(t, func() { r.disks[t.kind].fill(r.t) }, wait, func() { r.disks[t.kind].free(r.t) })
	case ledgerRestart:
		r.outage(t, func() { r.ledger.Stop(r.t) }, wait, func() { r.ledger.Resume(r.t) })
	case temporalRestart:
		r.outage(t, func() { r.temporal.Stop(r.t) }, wait, func() { r.temporal.Resume(r.t) })
	default:
		assert.Fail(r.t, "nothing makes this trouble", t.kind)
	}
}

// outage breaks something now, and takes the steps that end it in the background.
func (r *round) outage(t trouble, begin func(), steps ...func()) {
	spell := r.log.begin(t.kind)
	begin()
	r.background.Go(func() {
		defer spell.end()
		for _, step := range steps {
			step()
		}
		r.log.note("end of %s", t.kind)
	})
}

func (r *round) awaitLapses() {
	isOpen := func(o sim.Object) bool {
		version, _ := r.cloud.Stat(bucket, o.Key)
		return version.State == sim.Thawing || version.State == sim.Restored
	}
	for slices.ContainsFunc(r.objects, isOpen) {
		time.Sleep(pollEvery)
	}
}

// delete removes for good the object of a call, or the last object if the call was a listing.
func (r *round) delete(key string) {
	if r.content[key] == nil {
		key = r.objects[len(r.objects)-1].Key
	}
	r.log.delete(key)
	for range 2 { // Google's first deletion is soft.
		for _, version := range r.cloud.Versions(bucket, key) {
			r.cloud.DeleteVersion(bucket, key, version.Version)
		}
	}
}
