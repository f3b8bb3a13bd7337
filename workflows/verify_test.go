package workflows_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/rig"
	"github.com/thaw-restore/thaw/restore"
)

func TestBytesReadByEachVerificationMode(t *testing.T) {
	t.Parallel()
	for verify, bytes := range map[restore.Verification]int64{
		restore.VerifySample: 1, restore.VerifyAll: 5, restore.VerifyContent: 500,
	} {
		t.Run(string(verify), func(t *testing.T) {
			r := newS3Rig(t)
			r.Put(sim.Object{Key: "0-empty", Class: sim.Glacier, Data: []byte{}, ThawTime: 3 * time.Hour})
			r.PutMany(5, sim.Object{Key: "a", Class: sim.Glacier, Size: 100})

			result := r.Restore(capAtQuote(t, r, restore.Request{Verify: verify}))

			var read int64
			for history := range r.Cloud.Histories() {
				read += history.BytesRead
				assert.Zero(t, history.RefusedReads)
			}
			assert.Equal(t, bytes, read)
			assert.EqualValues(t, 6, result.Objects.Ready)
			assert.Equal(t, verify == restore.VerifyContent, result.Items[1].Checksum == "md5")
		})
	}
}

func TestAMissingReadPermissionFailsTheRestore(t *testing.T) {
	r := newS3Rig(t)
	r.PutMany(5, glacier("a"))
	r.Cloud.Inject(sim.Fault{Op: sim.OpGet, Effect: sim.Deny})

	result := r.Start(restore.Request{}).Finish(restore.Partial)

	assert.EqualValues(t, 5, result.Objects.Failed)
	assertFailed(t, result.Items[0], "it can't be read: access denied")
}

func TestContentVerificationFindsCorruption(t *testing.T) {
	r := newS3Rig(t)
	r.PutMany(3, glacier("a"))
	r.Cloud.Inject(sim.Fault{Op: sim.OpGet, Key: "a0001", Effect: sim.CorruptByte})

	result := r.Start(restore.Request{Verify: restore.VerifyContent}).Finish(restore.Partial)

	assert.EqualValues(t, 2, result.Objects.Ready)
	assertFailed(t, result.Items[1], "checksum mismatch")
}

func TestAThawThatIsFasterThanDocumentedIsDetectedEarly(t *testing.T) {
	r := newRig(t, rig.Options{Sim: sim.Options{ThawTime: 10 * time.Second}})
	r.PutMany(20, sim.Object{Key: "a", Class: sim.DeepArchive})

	r.Restore(restore.Request{Tier: restore.Bulk})

	assert.Less(t, r.Elapsed(), time.Minute)
}

func TestFewCallsAreMadeBeforeATiersEarliestTime(t *testing.T) {
	r := newS3Rig(t)
	r.PutMany(30, glacier("a"))
	run := r.Start(restore.Request{Tier: restore.Bulk})
	r.Sleep(time.Second)
	before := r.Calls()

	r.Sleep(5*time.Hour - time.Minute)

	assert.LessOrEqual(t, r.Calls()-before, 6)
	status := run.Status()
	assert.EqualValues(t, 30, status.Thawing)
	assert.Equal(t, rig.Epoch.Add(5*time.Hour), status.NextCheck)
	assert.Equal(t, rig.Epoch.Add(12*time.Hour), status.ReadyBy)
}

func TestAFewStragglersDoNotEndTheUseOfListings(t *testing.T) {
	t.Parallel()
	for name, include := range map[string]string{
		"in a whole folder": "*", "among keys that are left out": "*.cold",
	} {
		t.Run(name, func(t *testing.T) {
			r := newS3Rig(t)
			// 300 archived objects among 1,800 keys, of which every 20th is slow.
			for i := range 1800 {
				object := sim.Object{Key: fmt.Sprintf("%04d.cold", i), Class: sim.Glacier, ThawTime: 3 * time.Hour}
				if i%120 == 0 {
					object.ThawTime = 5 * time.Hour
				} else if i%6 != 0 {
					object = sim.Object{Key: fmt.Sprintf("%04d.warm", i)}
				}
				r.Put(object)
			}
			r.Start(restore.Request{Include: []string{include}, Hold: true, Days: 1}).WaitForState(restore.Holding)
			before := r.Calls(sim.OpHead)

			r.Sleep(2 * sim.Day)

			assert.Positive(t, r.Object("0006.cold").Renewals)
			assert.Less(t, r.Calls(sim.OpHead)-before, 100, "the renewals check objects one by one")
		})
	}
}

func TestRestoresShareTheirEarlyProbesForAnHour(t *testing.T) {
	const restores = 20
	r := newS3Rig(t)
	r.PutMany(restores+3, glacier("a"))
	start := func(object int, tier restore.Tier) *rig.Run {
		return r.Start(restore.Request{Sources: []string{r.URL(fmt.Sprintf("a%04d", object))}, Tier: tier})
	}
	firstProbeOf := func(object int, tier restore.Tier) time.Duration {
		began, run := r.Now(), start(object, tier)
		r.Sleep(time.Second)
		return run.Status().NextCheck.Sub(began)
	}
	for object := range restores {
		start(object, restore.Bulk)
	}
	r.Sleep(3 * time.Minute)

	assert.Equal(t, 7*128*time.Second, firstProbeOf(restores, restore.Bulk), "the others found nothing after 128 s")
	assert.Equal(t, 2*time.Second, firstProbeOf(restores+1, restore.Standard), "they say nothing of another tier")
	r.Sleep(time.Hour)
	assert.Equal(t, 2*time.Second, firstProbeOf(restores+2, restore.Bulk))
}

func TestOneEarlyThawEndsTheSharingOfProbes(t *testing.T) {
	r := newS3Rig(t)
	r.PutMany(20, glacier("slow"))
	r.PutMany(2, sim.Object{Key: "quick", Class: sim.Glacier, ThawTime: time.Second})
	one := func(key string) restore.Request { return restore.Request{Sources: []string{r.URL(key)}} }
	for object := range 20 {
		r.Start(one(fmt.Sprintf("slow%04d", object)))
	}
	r.Sleep(20 * time.Second)

	r.Restore(one("quick0000"))

	assert.True(t, r.Start(one("quick0001")).EndsWithin(3*time.Second))
}

func TestAnOverdueThawIsShownAndWaitedFor(t *testing.T) {
	r := newS3Rig(t)
	r.Put(sim.Object{Key: "a", Class: sim.Glacier, ThawTime: 9 * time.Hour})
	run := r.Start(restore.Request{})

	r.Sleep(5 * time.Hour)
	assert.False(t, run.Status().Overdue)
	r.Sleep(time.Hour)
	assert.True(t, run.Status().Overdue)

	assert.False(t, run.Finish(restore.Succeeded).Overdue)
}

func TestSlowObjectsTimeOutAloneAndCostNothingToRetry(t *testing.T) {
	r := newProviderRig(t, sim.S3, sim.Quirks{ListingHidesRestore: true})
	r.PutMany(6, sim.Object{Key: "a-stuck", Class: sim.Glacier, ThawTime: sim.Never})
	r.PutMany(6, glacier("b"))

	run := r.Start(restore.Request{})
	r.Sleep(7 * time.Hour)
	assert.EqualValues(t, 6, run.Status().Objects.Ready, "stuck objects must not hide the others")
	result := run.Finish(restore.Partial)

	assert.WithinRange(t, r.Now(), rig.Epoch.Add(15*time.Hour), rig.Epoch.Add(15*time.Hour+2*time.Minute))
	assertFailed(t, result.Failures[0], "timed out")
	retry := r.Start(restore.Request{RetryOf: run.ID})
	r.Sleep(time.Hour)
	r.Cloud.FinishThaws()
	assert.EqualValues(t, 6, retry.Finish(restore.Succeeded).Objects.Ready)
	assert.Equal(t, 12, r.Calls(sim.OpRestore))
}

func TestATimeoutNeedsAFreshCheck(t *testing.T) {
	r := newS3Rig(t)
	r.Put(sim.Object{Key: "a", Class: sim.Glacier, ThawTime: 50 * time.Minute})
	run := r.Start(restore.Request{Timeout: restore.Duration(time.Hour)})
	r.Sleep(40 * time.Minute)
	r.Cloud.ExpireKey(sim.DefaultAccessKey)
	r.Sleep(25 * time.Minute)
	r.Cloud.AddKey(sim.Key{ID: sim.DefaultAccessKey, Secret: sim.DefaultSecretKey})

	assert.EqualValues(t, 1, run.Finish(restore.Succeeded).Objects.Ready)
}

func TestAJoinedThawMayBeOfAnyTier(t *testing.T) {
	r := newS3Rig(t)
	r.Put(sim.Object{Key: "nearly", Class: sim.Glacier, Thawing: sim.Bulk, ThawTime: 3 * time.Minute},
		sim.Object{Key: "slow", Class: sim.Glacier, Thawing: sim.Bulk, ThawTime: 12 * time.Hour})
	run := r.Start(capAtQuote(t, r, restore.Request{Tier: restore.Expedited}))

	r.Sleep(5 * time.Minute)
	assert.EqualValues(t, 1, run.Status().Objects.Ready)
	r.Sleep(11 * time.Hour)
	assert.False(t, run.Status().Overdue)

	run.Finish(restore.Succeeded)
	assert.Empty(t, run.Fees(restore.FeeRetrieval))
}
