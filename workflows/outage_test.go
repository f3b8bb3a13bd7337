package workflows_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/rig"
	"github.com/thaw-restore/thaw/restore"
)

// outages are the ways in which every call may fail for a while.
var outages = map[string]sim.Fault{
	"403":       {Effect: sim.Deny},
	"400":       {Status: 400, Code: "BadRequest"},
	"404":       {Status: 404, Code: "NoSuchKey"},
	"500":       {},
	"suspended": {Status: 403, Code: "AllAccessDisabled"},
}

// startOutageAt makes every call fail from the first call of an operation for which ready is true.
func startOutageAt(r *rig.Rig, fault sim.Fault, op sim.Op, ready func() bool) *sim.Rule {
	begun := false
	fault.Match = func(call sim.Call) bool {
		begun = begun || call.Op == op && ready()
		return begun
	}
	return r.Cloud.Inject(fault)
}

func TestAnOutagePausesAndFailsNoObject(t *testing.T) {
	t.Parallel()
	for name, fault := range outages {
		for _, op := range []sim.Op{sim.OpRestore, sim.OpHead, sim.OpGet} {
			t.Run(name+" from the first "+string(op), func(t *testing.T) {
				r := newS3Rig(t)
				r.PutMany(3, glacier("a"))
				outage := startOutageAt(r, fault, op, func() bool {
					return op != sim.OpHead || r.Elapsed() > time.Hour
				})
				run := r.Start(restore.Request{Destination: r.Path("out")})

				assert.Contains(t, run.WaitForState(restore.Paused).Message, "The restore continues")
				r.Sleep(2 * time.Minute)
				assert.Equal(t, restore.Paused, run.Status().State)
				outage.Remove()

				assert.EqualValues(t, 3, run.Finish(restore.Succeeded).Objects.Delivered)
			})
		}
	}
}

func TestAnOutageDuringARenewalLosesNoWindow(t *testing.T) {
	forEachArchiveProvider(t, func(t *testing.T, r *rig.Rig, class string) {
		r.PutMany(3, sim.Object{Key: "a", Class: class, RestoredFor: sim.Day})
		outage := startOutageAt(r, outages["403"], sim.OpRestore, func() bool { return true })
		run := r.Start(restore.Request{Hold: true, Yes: true})

		run.WaitForState(restore.Paused)
		outage.Remove()
		r.Sleep(2 * sim.Day)

		require.NoError(t, run.Release())
		assert.EqualValues(t, 3, run.Finish(restore.Succeeded).Objects.Ready)
		assert.Zero(t, r.Object("a0000").Retrievals)
	})
}

func TestAnOperationThatWorkedAndNowFailsEverywhereIsAnOutage(t *testing.T) {
	r := newS3Rig(t)
	r.Put(sim.Object{Key: "early", Class: sim.Glacier, ThawTime: 3 * time.Hour})
	r.PutMany(3, sim.Object{Key: "late", Class: sim.Glacier, ThawTime: 5 * time.Hour})
	run := r.Start(restore.Request{Destination: r.Path("out")})
	r.Sleep(4 * time.Hour)

	outage := r.Cloud.Inject(sim.Fault{Op: sim.OpGet, Effect: sim.Deny})
	r.Sleep(time.Hour + 10*time.Minute)
	assert.Equal(t, restore.Paused, run.Status().State)
	outage.Remove()

	assert.EqualValues(t, 4, run.Finish(restore.Succeeded).Objects.Delivered)
}

func TestRequestsThatWorkedAndNowFailInSmallGroupsAreAnOutage(t *testing.T) {
	r := newS3Rig(t)
	r.PutMany(20, glacier("a"))
	outage := r.Cloud.Inject(sim.Fault{Op: sim.OpRestore, Effect: sim.Deny, Skip: 8})
	// At this rate, requests are sent seven at a time.
	run := r.Start(restore.Request{Rate: 35})

	r.Sleep(30 * time.Second)
	assert.Equal(t, restore.Paused, run.Status().State)
	outage.Remove()

	assert.EqualValues(t, 20, run.Finish(restore.Succeeded).Objects.Ready)
}

func TestAnOutageDuringPlanningFailsNoRow(t *testing.T) {
	r := newS3Rig(t)
	r.PutMany(5, glacier("a"))
	list := r.WriteFile("list.txt", "a0000\na0001\na0002\na0003\na0004\n")
	r.Cloud.Inject(sim.Fault{Effect: sim.Deny, Skip: 1, Count: 4})

	result := r.Restore(restore.Request{Sources: []string{r.URL("")}, FilesFrom: list, Jobs: 1})

	assert.EqualValues(t, 5, result.Objects.Ready)
}

func TestMissingObjectsFailWithoutPermissionToList(t *testing.T) {
	r := newS3Rig(t)
	list := r.WriteFile("list.csv", "bucket,key,size,storage_class\narchive,a,5,GLACIER\narchive,b,5,GLACIER\n")
	r.Cloud.Inject(sim.Fault{Effect: sim.Deny})

	assertAllFailed(t, r.Start(restore.Request{Sources: []string{r.URL("")}, FilesFrom: list}), "", 2, "denied")
}
