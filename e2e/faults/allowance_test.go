package faults

import (
	"slices"
	"time"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/witness"
)

// This file says when the judge may accept a difference. Each rule rests on what the harness did and
// what the simulator saw, never on what thaw says. round.allow counts each use.

const (
	// recordingDelay is the longest that thaw holds a reply before it is in the ledger.
	recordingDelay = 10 * time.Second
	// transit is the longest that a call or its reply is on its way.
	transit = time.Second
	// recoveryTime is how long thaw may take, from its first call after an outage, to resume all steps.
	// The leases of a killed worker last 10 s, and a paused step retries every 8 s.
	recoveryTime = 15 * time.Second
	// exitDelay is how long a command may take to exit once its restore has ended.
	exitDelay = 2 * time.Second
)

var (
	kills = []faultKind{killAtCall, killAtTime, stopUntilAllExpire, stopUntilSomeExpire}
	// Without these, a command can't run, and a step can't record its work.
	infrastructureOutages = []faultKind{fullDataDir, ledgerRestart, temporalRestart}
	// In these, a restore that is under way must pause, and abandons its calls in flight.
	pausingOutages = []faultKind{badRequests, accessDenied, accountDisabled, expiredCredentials, fullDestination}
)

func (r *round) allow(what string) { r.totals.add("allowed: "+what, 1) }

// interrupted reports whether an outage may have kept thaw from recording a call that was served at a time.
func (r *round) interrupted(at time.Time) bool {
	return r.log.outageDuring(at.Add(-transit), at.Add(recordingDelay), slices.Concat(kills, infrastructureOutages)...)
}

// inFlight returns the billed calls on a key, or on every key if it is empty, that thaw may not have counted.
func (r *round) inFlight(key string) []servedCall {
	return r.log.callsWhere(func(c servedCall) bool {
		if !c.succeeded() || c.op == sim.OpRestore || key != "" && c.key != key {
			return false
		}
		return r.interrupted(c.at) || r.log.outageDuring(c.at.Add(-transit), c.at.Add(transit), pausingOutages...)
	})
}

// bytesInFlight is the most of an object that was sent in those calls.
func (r *round) bytesInFlight(key string) (bytes int64) {
	for _, call := range r.inFlight(key) {
		if call.op == sim.OpGet && !call.probe {
			bytes += int64(len(r.content[key]))
		}
	}
	return bytes
}

// probeBytes counts the single bytes that tested an object, which thaw leaves out of the ledger and the cap.
func (r *round) probeBytes(key string) int64 {
	return int64(len(r.log.callsWhere(func(c servedCall) bool { return c.key == key && c.probe && c.succeeded() })))
}

// failuresCounted is the most failed calls that thaw may count as billed, since it can't tell or does not ask.
func (r *round) failuresCounted() int {
	failures := r.log.callsWhere(func(c servedCall) bool {
		// A HEAD has no body, and nor has an error from Google's gateway.
		unexplained := c.status == 0 || c.status >= 500 && (c.op == sim.OpHead || r.provider == sim.GCS)
		// A copy counts all its calls, such as the HEAD that finds its destination empty.
		ofCopy := r.copies() && (c.op == sim.OpHead || c.op == sim.OpCopy)
		abandoned := r.log.outageDuring(c.at.Add(-transit), c.at, pausingOutages...)
		return !c.succeeded() && c.op != sim.OpRestore && (unexplained || ofCopy || abandoned)
	})
	return len(failures) + len(r.log.allLostReplies())
}

// replyLost reports whether the reply to a call on a key at a time may never have reached the ledger.
func (r *round) replyLost(key string, at time.Time) bool {
	isCall := func(c servedCall) bool { return c.key == key && c.at.Sub(at).Abs() < transit }
	return r.interrupted(at) || slices.ContainsFunc(r.log.allLostReplies(), isCall)
}

// lostRequestReplies counts the accepted restore requests whose replies may have been lost, for a key or,
// if it is empty, for every key.
func (r *round) lostRequestReplies(key string) (lost int) {
	for _, request := range r.log.requests(key) {
		if r.replyLost(request.key, request.at) {
			lost++
		}
	}
	return lost
}

// unknowable reports whether nothing could tell thaw of a line on the bill: the reply to its call was
// lost, and the call left no trace that thaw could read.
func (r *round) unknowable(line sim.Line) bool {
	if line.Time.IsZero() || !r.replyLost(line.Key, line.Time) {
		return false
	}
	if r.log.hasObjectFault(line.Key, deletion, lastingFailures) {
		return true
	}
	history := r.history(line.Key)
	for _, renewal := range history.RenewalRequests {
		if renewal.Time.Equal(line.Time) {
			noEffect := renewal.Dropped || renewal.NewExpiry.Equal(renewal.OldExpiry)
			return noEffect || r.unattended(renewal.NewExpiry) || r.copiedInPlace(line.Key)
		}
	}
	for _, window := range history.Windows {
		if window.Requested.Equal(line.Time) {
			return r.unattended(window.Expires)
		}
	}
	return line.Kind != sim.EarlyDeletion && witness.DroppedThaws(history) > 0
}

// copiedInPlace reports whether a permanent copy has ended an object's window.
func (r *round) copiedInPlace(key string) bool {
	copies := r.log.callsWhere(func(c servedCall) bool { return c.op == sim.OpCopy && c.key == key })
	return r.command == permanent && len(copies) > 0
}

// unattended reports whether an outage kept thaw from renewing a window that has closed at a time.
func (r *round) unattended(closed time.Time) bool {
	if closed.IsZero() || closed.After(time.Now()) {
		return false
	}
	return slices.ContainsFunc(r.log.outagesOf(), func(o outage) bool {
		if o.to.IsZero() || !o.from.Before(closed) {
			return o.from.Before(closed)
		}
		later := r.log.callsWhere(func(c servedCall) bool { return c.at.After(o.to.Add(transit)) })
		return len(later) == 0 || closed.Before(later[0].at.Add(recoveryTime))
	})
}

// mayExitWithError reports whether a command that began at a time may exit 1, and counts it if so.
func (r *round) mayExitWithError(began time.Time) bool {
	// With two restores, the requests may all be the other one's.
	beforePaying := !r.log.accepted("", false) || r.command == overlap
	switch {
	case r.log.outageDuring(began, time.Now(), infrastructureOutages...):
		r.allow("exit 1 while the data directory, PostgreSQL or Temporal was out")
	case beforePaying && r.log.outageDuring(began, time.Now(), pausingOutages...):
		r.allow("exit 1 in an outage before anything was paid")
	default:
		return false
	}
	return true
}

// mayFail reports whether a fault allows an object to fail, and counts it if so.
func (r *round) mayFail(key string) bool {
	switch {
	case r.log.hasObjectFault(key, deletion):
		r.allow("a deleted object failed")
	case r.log.hasObjectFault(key, lastingFailures, lastingBadBodies):
		r.allow("an object with a lasting fault failed")
	case witness.DroppedThaws(r.history(key)) > 0:
		r.allow("an object whose request was dropped failed")
	default:
		return false
	}
	return true
}
