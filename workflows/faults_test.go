package workflows_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/postgres"
	"github.com/thaw-restore/thaw/internal/testenv/rig"
	"github.com/thaw-restore/thaw/restore"
)

func TestFailedObjectsAreNamedAndDoNotStopOthers(t *testing.T) {
	t.Parallel()
	for provider, class := range archiveClasses {
		t.Run(string(provider), func(t *testing.T) {
			r := newProviderRig(t, provider, sim.Quirks{})
			r.PutMany(16, sim.Object{Key: "a", Class: class})
			r.Cloud.Inject(sim.Fault{Op: sim.OpRestore, Key: "a0000", Effect: sim.Deny})
			run := r.Start(restore.Request{Destination: r.Path("out"), Yes: true})
			r.Sleep(time.Hour)
			r.Cloud.Delete(rig.Bucket, "a0007")
			r.Put(sim.Object{Key: "a0015", Data: []byte("new content")})

			result := run.Finish(restore.Partial)

			assert.Equal(t, restore.Counts{Total: 16, Delivered: 13, Failed: 3}, result.Objects)
			assert.Equal(t, "3 of 16 objects failed", result.Message)
			require.Len(t, result.Failures, 3)
			assertFailed(t, result.Failures[0], "denied")
			assertFailed(t, result.Failures[1], "not found")
			assertFailed(t, result.Failures[2], "replaced")
		})
	}
}

func TestAMinuteOfThrottlingFailsNoObject(t *testing.T) {
	r := newS3Rig(t)
	r.PutMany(10, glacier("a"))
	throttle := r.Cloud.Inject(sim.Fault{Op: sim.OpRestore, Effect: sim.Throttle, Skip: 4})
	run := r.Start(restore.Request{})
	r.Sleep(time.Minute)
	assert.Equal(t, restore.Restoring, run.Status().State)
	throttle.Remove()

	assert.EqualValues(t, 10, run.Finish(restore.Succeeded).Objects.Ready)
	assert.Less(t, throttle.Hits(), 100)
}

func TestRequestsThatHangTimeOutAndAreResolved(t *testing.T) {
	r := newS3Rig(t)
	r.Put(glacier("before"), glacier("after"), glacier("fine"))
	r.Cloud.Inject(sim.Fault{Op: sim.OpRestore, Key: "before", Effect: sim.HangBefore, Count: 1})
	r.Cloud.Inject(sim.Fault{Op: sim.OpRestore, Key: "after", Effect: sim.HangAfter, Count: 1})

	run := r.Start(restore.Request{})

	assert.EqualValues(t, 3, run.Finish(restore.Succeeded).Objects.Ready)
	for _, fee := range run.Fees(restore.FeeRetrieval) {
		assert.Equal(t, fee.Key == "after", fee.Inferred, fee.Key)
	}
}

func TestPersistentServerErrorsFailOnlyTheirObject(t *testing.T) {
	r := newS3Rig(t)
	r.PutMany(3, glacier("a"))
	r.Cloud.Inject(sim.Fault{Op: sim.OpRestore, Key: "a0001"})

	result := r.Start(restore.Request{}).Finish(restore.Partial)

	assert.EqualValues(t, 2, result.Objects.Ready)
	assertFailed(t, result.Items[1], "times in a row")
}

func TestExpiredCredentialsPauseUntilTheFileHasNewOnes(t *testing.T) {
	t.Parallel()
	for provider, class := range map[sim.Provider]string{sim.S3: sim.Glacier, sim.OSS: sim.ColdArchive} {
		t.Run(string(provider), func(t *testing.T) {
			r := newRig(t, rig.Options{Sim: sim.Options{Provider: provider, SessionToken: "first-token"}})
			r.PutMany(3, sim.Object{Key: "a", Class: class})
			run := r.Start(restore.Request{Destination: r.Path("out")})
			r.Sleep(time.Second)
			r.Cloud.ExpireKey(sim.DefaultAccessKey)

			message := run.WaitForState(restore.Paused).Message
			assert.Contains(t, message, "Renew the credentials of "+string(provider)+"://")
			assert.NotContains(t, message, "first-token")
			renewed := sim.Key{ID: "RENEWEDKEY", Secret: "renewed-secret", Token: "second-token"}
			r.Cloud.AddKey(renewed)
			r.SaveCredentials(renewed)
			time.Sleep(1100 * time.Millisecond) // The file is read again at most once in a real second.

			assert.EqualValues(t, 3, run.Finish(restore.Succeeded).Objects.Delivered)
		})
	}
}

func TestACrashAroundARequestPaysOnce(t *testing.T) {
	t.Parallel()
	for _, after := range []bool{false, true} {
		for _, resumeAfter := range []time.Duration{time.Second, time.Minute, 4 * time.Hour} {
			t.Run(fmt.Sprintf("after the call %t, resumed after %s", after, resumeAfter), func(t *testing.T) {
				r := newS3Rig(t)
				r.Put(glacier("a"))
				r.Crash(rig.Crash{Op: sim.OpRestore, After: after})
				run := r.Start(capAtQuote(t, r, restore.Request{}))
				r.Sleep(resumeAfter)
				r.ResumeCrashed()

				run.Finish(restore.Succeeded)

				assert.Equal(t, 1, r.Crashes())
				assert.Equal(t, 1, r.Calls(sim.OpRestore))
				fees := run.Fees(restore.FeeRetrieval)
				require.Len(t, fees, 1)
				assert.Equal(t, after && resumeAfter > time.Second, fees[0].Inferred,
					"an attempt may record its reply only while it holds its claim")
			})
		}
	}
}

func TestARenewalWithoutAReplyIsSentOnce(t *testing.T) {
	t.Parallel()
	for provider, class := range archiveClasses {
		for _, crash := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s, crash %t", provider, crash), func(t *testing.T) {
				r := newProviderRig(t, provider, sim.Quirks{})
				r.Put(sim.Object{Key: "a", Class: class, RestoredFor: sim.Day})
				if crash {
					r.Crash(rig.Crash{Op: sim.OpRestore, After: true})
				} else {
					r.Cloud.Inject(sim.Fault{Op: sim.OpRestore, Effect: sim.LoseReply})
				}

				result := r.Restore(restore.Request{Keep: 5 * restore.Day, Yes: true})

				assert.Equal(t, 1, r.Calls(sim.OpRestore))
				assert.True(t, result.Fees[0].Inferred)
			})
		}
	}
}

func TestAnUnansweredRenewalIsResolvedWhileItsWindowIsOpen(t *testing.T) {
	r := newS3Rig(t)
	r.Put(sim.Object{Key: "a", Class: sim.Glacier, RestoredFor: time.Hour},
		sim.Object{Key: "slow", Class: sim.DeepArchive, ThawTime: 50 * time.Hour})
	// The delivery waits for the renewal to be sent, and then ends before the renewal is resolved.
	renewed := false
	r.Cloud.Inject(sim.Fault{
		Op: sim.OpGet, Key: "a", Effect: sim.Throttle, Match: func(sim.Call) bool { return !renewed },
	})
	r.Cloud.Inject(sim.Fault{Op: sim.OpRestore, Key: "a", Effect: sim.LoseReply, Match: func(sim.Call) bool {
		renewed = true
		return true
	}})

	run := r.Start(restore.Request{Destination: r.Path("out"), Tier: restore.Bulk, Days: 1})
	run.Finish(restore.Succeeded)

	assert.Len(t, run.Fees(restore.FeeRenewal), 1)
}

func TestTwoRestoresThatShareObjectsPayForEachOnce(t *testing.T) {
	t.Parallel()
	for name, database := range map[string]func(testing.TB) string{
		"SQLite": func(testing.TB) string { return "" }, "PostgreSQL": postgres.Database,
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, rig.Options{Ledger: database(t)})
			r.PutMany(20, glacier("shared/"))
			r.PutMany(5, glacier("own/"))
			first := r.Start(restore.Request{Sources: []string{r.URL("shared/")}, Tier: restore.Bulk})
			second := r.Start(restore.Request{Destination: r.Path("out"), Keep: 5 * restore.Day})
			r.Sleep(time.Hour)

			first.Cancel()

			assert.EqualValues(t, 25, second.Finish(restore.Succeeded).Objects.Delivered)
			assert.Len(t, slices.Concat(first.Fees(restore.FeeRetrieval), second.Fees(restore.FeeRetrieval)), 25)
		})
	}
}

func TestACrashedRestoreDoesNotRecordAnotherRestoresFee(t *testing.T) {
	r := newS3Rig(t)
	r.Put(glacier("a"))
	r.Crash(rig.Crash{Op: sim.OpRestore})
	first := r.Start(restore.Request{})
	r.Sleep(time.Second)
	second := r.Start(restore.Request{})

	first.Finish(restore.Succeeded)
	second.Finish(restore.Succeeded)

	fees := slices.Concat(first.Fees(restore.FeeRetrieval), second.Fees(restore.FeeRetrieval))
	require.Len(t, fees, 1)
	assert.False(t, fees[0].Inferred)
}

func TestAnUnresolvableRequestIsNotedInTheResult(t *testing.T) {
	r := newS3Rig(t)
	r.Put(glacier("a"))
	r.Cloud.Inject(sim.Fault{Op: sim.OpRestore, Count: 1})
	r.Cloud.SetHook(func(call sim.Call) {
		if call.Op == sim.OpRestore && call.Done {
			r.Cloud.Delete(rig.Bucket, "a")
		}
	})

	result := r.Start(restore.Request{}).Finish(restore.Partial)

	assert.Contains(t, result.Notes, "The ledger may lack the fees of requests that got no reply, "+
		"since their objects were deleted, replaced or frozen again before they could be checked.")
}
