package faults

import (
	"net/http"
	"slices"

	"github.com/thaw-restore/thaw/internal/sim"
)

var briefEffects = map[faultKind]sim.Effect{
	serverErrors: sim.Fail, throttling: sim.Throttle, lostReplies: sim.LoseReply, hangBefore: sim.HangBefore,
	hangAfter: sim.HangAfter, cutBodies: sim.CutBody, corruptBodies: sim.CorruptByte,
}

// inject hands a fault to the simulator, and reports false for a kind that the simulator does not apply.
// The Match functions run under the simulator's lock, so their variables need no other.
func (r *round) inject(f fault) bool {
	switch f.kind {
	case lastingFailures:
		r.injectLasting(f, sim.Fail)
	case lastingBadBodies:
		r.injectLasting(f, variant(f, sim.CutBody, sim.CutBody, sim.CutBody, sim.CorruptByte))
	case lastingDrops:
		r.injectLasting(f, sim.DropRequest)
	case droppedRequests:
		r.injectDrops(f)
	case staleReads, staleAfterRenewal:
		r.injectStaleReads(f)
	default:
		effect, isBrief := briefEffects[f.kind]
		if isBrief {
			r.injectBrief(f, effect)
		}
		return isBrief
	}
	return true
}

// injectBrief hits each key at most once, except to throttle it, so no object may fail because of it.
func (r *round) injectBrief(f fault, effect sim.Effect) {
	seen, hit := 0, map[string]bool{}
	match := func(call sim.Call) bool {
		if seen++; seen < f.at.nth || hit[call.Key] && effect != sim.Throttle {
			return false
		}
		hit[call.Key] = true
		r.countFault(f.kind, string(call.Op)+" "+call.Key)
		if effect == sim.LoseReply || effect == sim.HangAfter {
			r.log.addLostReply(call)
		}
		if effect == sim.HangBefore || effect == sim.HangAfter {
			r.log.beginOutage(f.kind).end()
		}
		return true
	}
	status := variant(f, http.StatusInternalServerError, http.StatusBadGateway, http.StatusServiceUnavailable)
	r.cloud.Inject(sim.Fault{Op: f.at.op, Effect: effect, Status: status, Count: f.count, Match: match})
}

// injectLasting hits every call of one operation on the fault's targets, once planning is over.
func (r *round) injectLasting(f fault, effect sim.Effect) {
	match := func(call sim.Call) bool {
		if !slices.Contains(f.targets, call.Key) || !r.log.requestsBegun() {
			return false
		}
		if r.log.setObjectFault(call.Key, f.kind) {
			r.countFault(f.kind, string(call.Op)+" "+call.Key)
		}
		return true
	}
	r.cloud.Inject(sim.Fault{Op: f.at.op, Effect: effect, Match: match})
}

// injectDrops drops the first request of a few objects. Under a hold it drops only renewals, because
// the release waits for every object to be readable.
func (r *round) injectDrops(f fault) {
	eligible := map[string]bool{}
	for _, o := range r.objects {
		eligible[o.Key] = r.command != hold || o.RestoredFor > 0
	}
	match := func(call sim.Call) bool {
		if !eligible[call.Key] {
			return false
		}
		eligible[call.Key] = false
		r.countFault(f.kind, call.Key)
		return true
	}
	r.cloud.Inject(sim.Fault{Effect: sim.DropRequest, Count: f.count, Match: match})
}

// injectStaleReads gives at most one stale answer about each object: one listing, or else a few HEADs.
func (r *round) injectStaleReads(f fault) {
	seen, hit, listed := 0, map[string]bool{}, false
	match := func(call sim.Call) bool {
		isListing, key := call.Op != sim.OpHead, call.Key
		if isListing {
			key = ""
		}
		if listed || hit[key] || isListing && len(hit) > 0 || !r.log.accepted(key, f.kind == staleAfterRenewal) {
			return false
		}
		// After a lost reply, nothing tells a stale answer from a request that never arrived.
		if seen++; f.kind == staleReads && seen < f.at.nth || r.lostRequestReplies(key) > 0 {
			return false
		}
		hit[key], listed = true, isListing
		r.countFault(f.kind, string(call.Op)+" "+call.Key)
		return true
	}
	r.cloud.Inject(sim.Fault{Bucket: bucket, Effect: sim.StaleRead, Count: f.count, Match: match})
}
