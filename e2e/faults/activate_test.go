package faults

import (
	"net/http"
	"slices"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/thaw-restore/thaw/internal/sim"
)

// activate starts a fault whose trigger has fired at a call on key, which may be empty.
func (r *round) activate(f fault, key string) {
	disk, wait := r.disks[f.kind], func() { time.Sleep(f.lasts) }
	if (f.kind == fullDestination || f.kind == fullDataDir) && disk == "" {
		return
	}
	r.countFault(f.kind, key)
	switch f.kind {
	case killAtCall, killAtTime:
		outage := r.log.beginOutage(f.kind)
		r.kill(f.count)
		outage.end()
	case stopUntilAllExpire:
		r.runOutage(f, r.killAll, func() { r.awaitExpiry(r.objects) })
	case stopUntilSomeExpire:
		r.runOutage(f, r.killAll, func() { r.awaitEarlyExpiry(f) })
	case badRequests, accessDenied, accountDisabled:
		var rule *sim.Rule
		r.runOutage(f, func() { rule = r.cloud.Inject(r.refusal(f)) }, wait, func() { rule.Remove() })
	case refusedReads:
		r.refuseReads(f)
	case expiredCredentials:
		renewed := sim.Key{ID: "RENEWEDACCESSKEY", Secret: "renewed-secret-key", Token: "renewed-token"}
		r.runOutage(f, func() { r.cloud.ExpireKey(sim.DefaultAccessKey) }, wait, func() { r.saveCredentials(renewed) })
	case deletion:
		r.deleteObject(key)
	case capLowered, capRaised:
		r.capChanges <- f
	case fullDestination, fullDataDir:
		r.runOutage(f, func() { disk.fill(r.t) }, wait, func() { disk.free(r.t) })
	case ledgerRestart:
		r.runOutage(f, func() { r.ledger.Stop(r.t) }, wait, func() { r.ledger.Resume(r.t) })
	case temporalRestart:
		r.runOutage(f, func() { r.temporal.Stop(r.t) }, wait, func() { r.temporal.Resume(r.t) })
	default:
		assert.Fail(r.t, "the harness can't activate this fault", f.kind)
	}
}

// runOutage breaks something now, and runs the steps that repair it in the background.
func (r *round) runOutage(f fault, begin func(), steps ...func()) {
	outage := r.log.beginOutage(f.kind)
	begin()
	r.background.Go(func() {
		defer outage.end()
		for _, step := range steps {
			step()
		}
		r.log.printf("end of %s", f.kind)
	})
}

// refusal is the answer that every call gets during an outage, with the provider's own error code.
func (r *round) refusal(f fault) sim.Fault {
	switch f.kind {
	case badRequests:
		return sim.Fault{Status: http.StatusBadRequest, Code: variant(f, "BadRequest", "InvalidRequest")}
	case accountDisabled:
		codes := map[sim.Provider]string{
			sim.S3: variant(f, "AllAccessDisabled", "AccountProblem"), sim.OBS: "AllAccessDisabled",
			sim.OSS: "UserDisable", sim.GCS: "accountDisabled",
		}
		return sim.Fault{Status: http.StatusForbidden, Code: codes[r.provider]}
	default:
		return sim.Fault{Effect: sim.Deny}
	}
}

// refuseReads refuses the content of archived objects for a while, whatever their state.
func (r *round) refuseReads(f fault) {
	until := time.Now().Add(f.lasts)
	match := func(call sim.Call) bool {
		isArchived := func(o sim.Object) bool { return o.Key == call.Key && o.Class != "" }
		return time.Now().Before(until) && slices.ContainsFunc(r.objects, isArchived)
	}
	r.cloud.Inject(sim.Fault{Op: f.at.op, Status: http.StatusForbidden, Code: "InvalidObjectState", Match: match})
}

// awaitExpiry waits until none of the objects is thawing or has an open window.
func (r *round) awaitExpiry(objects []sim.Object) {
	r.await(func() bool {
		return !slices.ContainsFunc(objects, func(o sim.Object) bool {
			version, _ := r.cloud.Stat(bucket, o.Key)
			return version.State == sim.Thawing || version.State == sim.Restored
		})
	})
}

// awaitEarlyExpiry waits for the windows of all objects but the slow last one. In one variant, HEADs of
// those objects then fail for a moment, so that the slow one is found ready before they are found frozen.
func (r *round) awaitEarlyExpiry(f fault) {
	last := len(r.objects) - 1
	r.awaitExpiry(r.objects[:last])
	if variant(f, true, false) {
		return
	}
	var until time.Time
	r.cloud.Inject(sim.Fault{Op: sim.OpHead, Bucket: bucket, Match: func(call sim.Call) bool {
		if until.IsZero() {
			until = time.Now().Add(3 * time.Second)
		}
		return call.Key != r.objects[last].Key && time.Now().Before(until)
	}})
}

// deleteObject permanently removes the object of a call, or the last object if the call was a listing.
func (r *round) deleteObject(key string) {
	if r.content[key] == nil {
		key = r.objects[len(r.objects)-1].Key
	}
	r.log.setObjectFault(key, deletion)
	for range 2 { // On GCS the first deletion is soft.
		for _, version := range r.cloud.Versions(bucket, key) {
			r.cloud.DeleteVersion(bucket, key, version.Version)
		}
	}
}
