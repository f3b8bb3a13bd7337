package workflows_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/rig"
	"github.com/thaw-restore/thaw/restore"
)

func TestNoRestoreSucceedsWithAnObjectThatHasExpired(t *testing.T) {
	t.Parallel()
	for _, class := range []string{sim.Glacier, sim.DeepArchive} {
		t.Run("the late object is in "+class, func(t *testing.T) {
			r := newS3Rig(t)
			r.GapsExpected = true
			r.Put(sim.Object{Key: "early", Class: sim.Glacier, RestoredFor: 2 * time.Hour})
			r.Put(sim.Object{Key: "late", Class: class, ThawTime: 4 * time.Hour})
			// The early object can't be renewed, and then can't be checked until the late one is ready.
			r.Cloud.Inject(sim.Fault{Key: "early", Effect: sim.Throttle, Match: func(call sim.Call) bool {
				return call.Op == sim.OpRestore && r.Elapsed() < 2*time.Hour ||
					call.Op == sim.OpHead && r.Elapsed() > time.Hour && r.Elapsed() < 270*time.Minute
			}})

			r.Restore(restore.Request{Days: 1})

			assert.Equal(t, sim.Restored, r.Object("early").State)
			assert.Equal(t, 1, r.Object("early").Retrievals)
			assert.Equal(t, 1, r.Object("late").Retrievals)
		})
	}
}

func TestAWindowThatClosesAfterItsPartEndedIsThawedAgain(t *testing.T) {
	r := newS3Rig(t)
	r.GapsExpected = true
	r.Put(glacier("a"), sim.Object{Key: "b", Class: sim.DeepArchive})
	r.StallAll(contract.CloseActivity, 10*sim.Day)

	result := r.Restore(restore.Request{Report: r.Path("report.csv")})

	assert.EqualValues(t, 2, result.Objects.Ready)
	for _, key := range []string{"a", "b"} {
		assert.Equal(t, sim.Restored, r.Object(key).State)
		assert.Equal(t, 2, r.Object(key).Retrievals)
		assert.Contains(t, readFile(t, result.Report), r.Object(key).Expires.Format(time.RFC3339))
	}
}

func TestAnObjectThatKeepsFreezingIsThawedThreeTimes(t *testing.T) {
	r := newS3Rig(t)
	r.GapsExpected = true
	r.Put(glacier("a"))
	r.Cloud.SetHook(func(call sim.Call) {
		if call.Op == sim.OpGet {
			r.Cloud.CloseWindows()
		}
	})

	assertAllFailed(t, r.Start(restore.Request{Destination: r.Path("out")}), "a", 1, "after each of 3 thaws")

	assert.Equal(t, 3, r.Object("a").Retrievals)
}

func TestNothingIsThawedAgainAfterItsKeepIsOver(t *testing.T) {
	t.Parallel()
	for destination, outcome := range map[string]restore.Outcome{
		"": restore.OutcomeSkipped, "out": restore.OutcomeDelivered,
	} {
		t.Run(string(outcome), func(t *testing.T) {
			// An Archive window lasts seven days at most, so the eighth day needs a second thaw.
			r := newProviderRig(t, sim.OSS, sim.Quirks{})
			r.KeepsInterrupted = true
			r.Put(archive("a"))
			r.StallAll(string(contract.Renew), 9*sim.Day)
			request := restore.Request{Keep: 8 * restore.Day}
			if destination != "" {
				request.Destination = r.Path(destination)
			}

			assert.Equal(t, outcome, r.Restore(request).Items[0].Outcome)

			assert.Equal(t, 1, r.Object("a").Retrievals)
		})
	}
}

func TestAHoldReleasedAfterItsWindowClosedReportsNothingAsReady(t *testing.T) {
	r := newS3Rig(t)
	r.Put(glacier("a"))
	r.StallAll(string(contract.Renew), 9*sim.Day)
	run := r.Start(restore.Request{Hold: true})
	r.Sleep(8 * sim.Day)

	require.NoError(t, run.Release())

	assert.Equal(t, restore.OutcomeSkipped, run.Finish(restore.Succeeded).Items[0].Outcome)
	assert.Equal(t, 1, r.Object("a").Retrievals)
}

func TestTemporaryFaultsNeverStopRenewals(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		fault sim.Fault
		// extra is how many more renewals are billed than are needed.
		extra int
	}{
		"a stale HEAD":          {sim.Fault{Op: sim.OpHead, Effect: sim.StaleRead, Count: 1}, 0},
		"three stale HEADs":     {sim.Fault{Op: sim.OpHead, Effect: sim.StaleRead, Count: 3}, 0},
		"a dropped renewal":     {sim.Fault{Op: sim.OpRestore, Effect: sim.DropRequest, Count: 1}, 1},
		"a rejected renewal":    {sim.Fault{Op: sim.OpRestore, Status: 400, Code: "BadRequest", Count: 2}, 0},
		"many denied renewals":  {sim.Fault{Op: sim.OpRestore, Effect: sim.Deny, Count: 10}, 0},
		"many failing renewals": {sim.Fault{Op: sim.OpRestore, Count: 15}, 0},
	} {
		t.Run(name, func(t *testing.T) {
			forEachArchiveProvider(t, func(t *testing.T, r *rig.Rig, class string) {
				r.Put(sim.Object{Key: "a", Class: class, RestoredFor: sim.Day})
				renewing, fault := false, c.fault
				fault.Match = func(sim.Call) bool { return renewing }
				r.Cloud.Inject(sim.Fault{Op: sim.OpRestore, Match: func(sim.Call) bool {
					renewing = true
					return false
				}})
				rule := r.Cloud.Inject(fault)
				run := r.Start(restore.Request{Hold: true, Days: 10, Yes: true})
				r.Sleep(14 * sim.Day)
				require.NoError(t, run.Release())

				run.Finish(restore.Succeeded)

				assert.Positive(t, rule.Hits())
				assert.Zero(t, r.Object("a").Retrievals)
				assert.Len(t, r.Object("a").RenewalRequests, 2+c.extra)
			})
		})
	}
}

func TestTheReportNamesAnObjectWhoseWindowCouldNotBeExtended(t *testing.T) {
	t.Parallel()
	for name, effect := range map[string]sim.Effect{"failing": sim.Fail, "dropped": sim.DropRequest} {
		t.Run(name, func(t *testing.T) {
			r := newS3Rig(t)
			r.GapsExpected = true
			r.PutMany(2, sim.Object{Key: "a", Class: sim.Glacier, RestoredFor: sim.Day})
			expiry := r.Object("a0000").Expires
			r.Cloud.Inject(sim.Fault{Op: sim.OpRestore, Key: "a0000", Effect: effect, Match: func(sim.Call) bool {
				return r.Now().Before(expiry)
			}})
			run := r.Start(restore.Request{Hold: true})
			r.Sleep(2 * sim.Day)
			require.NoError(t, run.Release())

			items := run.Finish(restore.Succeeded).Items

			assert.Contains(t, items[0].Reason, "would not extend its window")
			assert.Empty(t, items[1].Reason)
		})
	}
}

func TestAStaleReadAfterALostReplyCausesNoSecondRequest(t *testing.T) {
	r := newS3Rig(t)
	r.Put(sim.Object{Key: "a", Class: sim.Glacier, ThawTime: time.Millisecond})
	r.Cloud.Inject(sim.Fault{Op: sim.OpRestore, Effect: sim.LoseReply, Count: 1})
	r.Cloud.Inject(sim.Fault{Op: sim.OpHead, Effect: sim.StaleRead, Skip: 1, Count: 1})

	r.Restore(restore.Request{})

	assert.Equal(t, 1, r.Calls(sim.OpRestore))
}
