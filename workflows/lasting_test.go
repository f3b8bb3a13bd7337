package workflows_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/rig"
	"github.com/thaw-restore/thaw/restore"
)

func TestObjectsThatAlwaysFailAreFailedByName(t *testing.T) {
	t.Parallel()
	for _, op := range []sim.Op{sim.OpRestore, sim.OpHead, sim.OpGet, sim.OpCopy} {
		for _, prefix := range []string{"a-bad", "z-bad"} {
			t.Run(string(op)+" "+prefix, func(t *testing.T) {
				r := newProviderRig(t, sim.S3, sim.Quirks{ListingHidesRestore: true})
				r.Cloud.CreateBucket(sim.Bucket{Name: "copies"})
				r.PutMany(8, glacier(prefix))
				r.PutMany(6, glacier("good"))
				r.Cloud.Inject(sim.Fault{Op: op, Prefix: prefix, Match: func(sim.Call) bool {
					return op != sim.OpHead || r.Elapsed() > 0
				}})
				request := restore.Request{Destination: r.Path("out")}
				if op == sim.OpCopy {
					request.Destination = "s3://copies/"
				}

				assertAllFailed(t, r.Start(request), prefix, 8, "times in a row")

				assert.Less(t, r.Elapsed(), 6*time.Hour)
			})
		}
	}
}

func TestRequestsThatAlwaysFailOnAHealthyStoreAreFailedByName(t *testing.T) {
	forEachArchiveProvider(t, func(t *testing.T, r *rig.Rig, class string) {
		r.PutMany(10, sim.Object{Key: "a", Class: class})
		r.Cloud.Inject(sim.Fault{Op: sim.OpRestore})

		assertAllFailed(t, r.Start(restore.Request{Yes: true}), "a", 10, "failed 10 times in a row")

		assert.Less(t, r.Elapsed(), 2*time.Minute)
	})
}

func TestAnyPersistentFaultOfOneObjectFailsThatObject(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]sim.Fault{
		"throttled":       {Op: sim.OpRestore, Effect: sim.Throttle},
		"wrong signature": {Op: sim.OpGet, Status: 403, Code: "SignatureDoesNotMatch"},
		"bad gateway":     {Op: sim.OpGet, Status: 502, Code: "BadGateway"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newS3Rig(t)
			r.Put(glacier("a-bad"), glacier("b"), glacier("c"))
			fault.Key = "a-bad"
			r.Cloud.Inject(fault)

			assertAllFailed(t, r.Start(restore.Request{Destination: r.Path("out")}), "a-bad", 1, "times in a row")
		})
	}
}

func TestAnAccountErrorOfOneObjectFailsItAfterTheOtherWindowsHaveClosed(t *testing.T) {
	r := newS3Rig(t)
	r.Put(sim.Object{Key: "early", Class: sim.Glacier, RestoredFor: time.Hour}, glacier("late"))
	r.Cloud.Inject(sim.Fault{Op: sim.OpGet, Key: "late", Status: 403, Code: "AllAccessDisabled"})
	r.Cloud.Inject(sim.Fault{Op: sim.OpGet, Key: "early", Skip: 1, Status: 403, Code: "InvalidObjectState"})

	assertAllFailed(t, r.Start(restore.Request{Destination: r.Path("out")}), "late", 1, "times in a row")
}

func TestBodiesThatAlwaysBreakCostBoundedEgress(t *testing.T) {
	r := newS3Rig(t)
	const size = 4096
	r.PutMany(12, sim.Object{Key: "a", Size: size})
	r.Cloud.Inject(sim.Fault{Op: sim.OpGet, Effect: sim.CutBody})

	assertAllFailed(t, r.Start(restore.Request{Destination: r.Path("out")}), "a", 12, "kept breaking")

	for history := range r.Cloud.Histories() {
		assert.LessOrEqual(t, history.BytesRead, int64(3*size), history.Key)
	}
}

func TestADroppedRequestIsSentOnceMore(t *testing.T) {
	forEachArchiveProvider(t, func(t *testing.T, r *rig.Rig, class string) {
		r.GapsExpected = true
		r.Put(sim.Object{Key: "always", Class: class}, sim.Object{Key: "once", Class: class})
		r.Cloud.Inject(sim.Fault{Op: sim.OpRestore, Key: "always", Effect: sim.DropRequest})
		r.Cloud.Inject(sim.Fault{Op: sim.OpRestore, Key: "once", Effect: sim.DropRequest, Count: 1})

		run := r.Start(restore.Request{Timeout: 30 * restore.Day, Yes: true})

		assertAllFailed(t, run, "always", 1, "still frozen after two restore requests")
		assert.Len(t, run.Fees(restore.FeeRestoreRequest), 4)
		assert.Less(t, r.Elapsed(), 12*time.Hour)
	})
}

func TestTheTimeoutCountsFromTheFirstRequest(t *testing.T) {
	t.Parallel()
	for timeout, requests := range map[time.Duration]int{2 * time.Hour: 1, 7 * time.Hour: 2} {
		t.Run(timeout.String(), func(t *testing.T) {
			r := newS3Rig(t)
			r.Put(glacier("a"))
			r.Cloud.Inject(sim.Fault{Op: sim.OpRestore, Effect: sim.DropRequest})

			result := r.Start(restore.Request{Timeout: restore.Duration(timeout)}).Finish(restore.Partial)

			assertFailed(t, result.Items[0], "still shows it as frozen")
			assert.NotContains(t, result.Items[0].Reason, "no new fee")
			assert.Equal(t, requests, r.Calls(sim.OpRestore))
			assert.InDelta(t, timeout, r.Elapsed(), float64(2*time.Minute))
		})
	}
}

func TestATimeoutOfSeveralWindowsIsKept(t *testing.T) {
	t.Parallel()
	for _, hidesState := range []bool{false, true} {
		t.Run(fmt.Sprint("listings hide state: ", hidesState), func(t *testing.T) {
			r := newProviderRig(t, sim.S3, sim.Quirks{ListingHidesRestore: hidesState})
			r.PutMany(100, sim.Object{Key: "a", Class: sim.Glacier, ThawTime: sim.Never})

			assertAllFailed(t, r.Start(restore.Request{Days: 1, Timeout: 3 * restore.Day}), "a", 100, "still thawing")

			assert.InDelta(t, 3*sim.Day, r.Elapsed(), float64(2*time.Minute))
		})
	}
}

func TestReadsThatAreRefusedAfterAThawAreRetriedForMinutes(t *testing.T) {
	t.Parallel()
	for _, destination := range []string{"", "out"} {
		for duration, state := range map[time.Duration]restore.State{
			5 * time.Minute: restore.Succeeded, sim.Day: restore.Partial,
		} {
			t.Run(fmt.Sprintf("to %q for %s", destination, duration), func(t *testing.T) {
				r := newS3Rig(t)
				r.PutMany(3, sim.Object{Key: "a", Class: sim.Glacier, ThawTime: time.Second})
				r.Cloud.Inject(sim.Fault{
					Op: sim.OpGet, Status: 403, Code: "InvalidObjectState",
					Match: func(sim.Call) bool { return r.Elapsed() < duration },
				})
				request := restore.Request{}
				if destination != "" {
					request.Destination = r.Path(destination)
				}

				r.Start(request).Finish(state)

				assert.Equal(t, 3, r.Calls(sim.OpRestore))
				assert.Less(t, r.Elapsed(), 15*time.Minute)
			})
		}
	}
}

func TestThrottlingIsNamedInTheStatus(t *testing.T) {
	t.Parallel()
	for _, op := range []sim.Op{sim.OpRestore, sim.OpGet} {
		t.Run(string(op), func(t *testing.T) {
			r := newS3Rig(t)
			r.PutMany(3, sim.Object{Key: "a", Class: sim.Glacier, ThawTime: time.Second})
			throttle := r.Cloud.Inject(sim.Fault{Op: op, Effect: sim.Throttle})
			run := r.Start(restore.Request{Destination: r.Path("out")})
			r.Sleep(10 * time.Second)

			assert.Contains(t, run.Status().Message, "throttling")
			assert.NotEqual(t, restore.Paused, run.Status().State)
			throttle.Remove()

			assert.Empty(t, run.Finish(restore.Succeeded).Message)
		})
	}
}

func TestAScatteredSelectionStaysWithinItsQuote(t *testing.T) {
	t.Parallel()
	for name, include := range map[string]string{"the others left out": "*.cold", "the others selected too": "*"} {
		t.Run(name, func(t *testing.T) {
			r := newS3Rig(t)
			for i := range 100 * 70 {
				object := sim.Object{Key: fmt.Sprintf("%05d.warm", i), Size: 1, Seed: 1}
				if i%70 == 0 {
					object.Key, object.Class = fmt.Sprintf("%05d.cold", i), sim.Glacier
				}
				r.Put(object)
			}

			result := r.Restore(restore.Request{Include: []string{include}, Tier: restore.Bulk})

			assert.True(t, result.Cost.Spent.LessThanOrEqual(*result.Cost.Quoted), "%+v", result.Cost)
			assert.Less(t, r.Calls(sim.OpList), 60)
		})
	}
}

func TestAReadableObjectIsNeverCountedAsThawing(t *testing.T) {
	r := newS3Rig(t)
	r.Put(large("a", sim.Glacier, 1000), sim.Object{Key: "standard"})
	r.Put(sim.Object{Key: "open", Class: sim.Glacier, RestoredFor: sim.Day})
	run := r.Start(restore.Request{})

	assert.Zero(t, run.WaitForState(restore.NeedsApproval).Thawing)
	run.Cancel()

	assert.Contains(t, run.Status().Message, "1 object not requested; 0 thawing")
}

func TestOneUnreadableSampleHasEveryObjectCheckedBeforePayment(t *testing.T) {
	r := newS3Rig(t)
	for i := range 40 {
		object := glacier(fmt.Sprintf("a%02d", i))
		if i%5 == 0 {
			object.Encryption = sim.SSEC
		}
		r.Put(object)
	}

	run := r.Start(restore.Request{})

	assert.Equal(t, restore.Counts{Total: 40, Ready: 32, Failed: 8}, run.Finish(restore.Partial).Objects)
	assert.Equal(t, 32, r.Calls(sim.OpRestore))
}

func TestAnUnreadableObjectInThePlanHasEveryPartCheckedBeforePayment(t *testing.T) {
	r := newS3Rig(t)
	// The plan's probes include the first object. No sample includes the other two, in the same part and another.
	for _, class := range []string{sim.DeepArchive, sim.Glacier} {
		for i := range 200 {
			object := sim.Object{Key: fmt.Sprintf("%s/%03d", class, i), Class: class}
			if i == 101 || i == 0 && class == sim.DeepArchive {
				object.Encryption = sim.SSEC
			}
			r.Put(object)
		}
	}

	result := r.Start(restore.Request{}).Finish(restore.Partial)

	assert.Equal(t, restore.Counts{Total: 400, Ready: 397, Failed: 3}, result.Objects)
	assert.Equal(t, 397, r.Calls(sim.OpRestore))
	assert.True(t, result.Cost.Spent.LessThanOrEqual(*result.Cost.Quoted), "%+v", result.Cost)
}

func TestALateUnreadableSampleHasEarlierObjectsReadToo(t *testing.T) {
	r := newProviderRig(t, sim.S3, sim.Quirks{ListingHidesRestore: true})
	r.Put(sim.Object{Key: "early-sample", Class: sim.Glacier, Size: 9000, ThawTime: 3 * time.Hour},
		sim.Object{Key: "early-denied", Class: sim.Glacier, ThawTime: 3 * time.Hour},
		sim.Object{Key: "late", Class: sim.Glacier, ThawTime: 5 * time.Hour})
	r.Cloud.Inject(sim.Fault{Op: sim.OpGet, Key: "early-denied", Effect: sim.Deny})
	run := r.Start(restore.Request{})
	r.Sleep(4 * time.Hour)
	require.EqualValues(t, 2, run.Status().Objects.Ready)

	r.Cloud.Inject(sim.Fault{Key: "late", Effect: sim.Deny})

	assert.Equal(t, restore.Counts{Total: 3, Ready: 1, Failed: 2}, run.Finish(restore.Partial).Objects)
	assert.Less(t, r.Elapsed(), 6*time.Hour)
}
