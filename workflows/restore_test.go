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

func TestEveryProviderFromFrozenToDisk(t *testing.T) {
	t.Parallel()
	for provider, classes := range map[sim.Provider][]string{
		sim.S3:  {sim.Glacier, sim.DeepArchive, "STANDARD", "GLACIER_IR"},
		sim.OSS: {sim.Archive, sim.ColdArchive, sim.DeepColdArchive, "IA"},
		sim.OBS: {sim.Glacier, sim.DeepArchive, "STANDARD"},
		sim.GCS: {"STANDARD", "NEARLINE"},
	} {
		for _, destination := range []string{"", "out"} {
			t.Run(string(provider)+" to "+destination, func(t *testing.T) {
				testRestoreOfClasses(t, provider, classes, destination)
			})
		}
	}
}

func testRestoreOfClasses(t *testing.T, provider sim.Provider, classes []string, destination string) {
	t.Parallel()
	r := rig.New(t, rig.Options{Sim: sim.Options{Provider: provider}})
	for _, class := range classes {
		object := sim.Object{Key: class + "/", Class: class}
		if provider == sim.GCS {
			object.Modified, object.Deleted = rig.Epoch.Add(-2*sim.Day), rig.Epoch.Add(-sim.Day)
		}
		r.PutMany(15, object)
	}
	request, total := restore.Request{Yes: true}, int64(15*len(classes))
	want := restore.Counts{Total: total, Ready: total}
	if destination != "" {
		request.Destination, want = r.Path(destination), restore.Counts{Total: total, Delivered: total}
	}

	assert.Equal(t, want, r.Restore(request).Objects)
}

func TestManyPartsThawConcurrently(t *testing.T) {
	r := newS3Rig(t)
	r.PutMany(1100, sim.Object{Key: "a/", Class: sim.Glacier, Size: 1, Seed: 1})
	r.PutMany(3, sim.Object{Key: "b/", Class: sim.DeepArchive})
	r.PutMany(3, sim.Object{Key: "c/", AccessTier: sim.ArchiveAccess})
	r.PutMany(3, sim.Object{Key: "d/", AccessTier: sim.DeepArchiveAccess})

	run := r.Start(capAtQuote(t, r, restore.Request{Rate: 100_000}))

	assert.EqualValues(t, 1109, run.Finish(restore.Succeeded).Objects.Ready)
	assert.Len(t, run.Entry().Plan.Parts, 5)
	assert.Less(t, r.Elapsed(), 13*time.Hour)
	assert.Less(t, r.Calls(sim.OpHead), 1000, "listings show the state of a dense part")
}

func TestBadRequestsFailBeforeAnyBillableCall(t *testing.T) {
	r := newS3Rig(t)
	r.Put(glacier("a"))
	file := r.WriteFile("file", "")

	assertRejected(t, r, restore.Request{Sources: []string{"ftp://archive/a"}},
		restore.ErrInvalidRequest, `unknown scheme "ftp"`)
	assertRejected(t, r, restore.Request{Tier: "fast"},
		restore.ErrInvalidRequest, `no tier "fast"; use expedited, standard, bulk`)
	assertRejected(t, r, restore.Request{Days: -1}, restore.ErrInvalidRequest, "days: ")
	assertRejected(t, r, restore.Request{Sources: []string{"s3://missing/a"}}, restore.ErrNoMatch, "missing")
	assertRejected(t, r, restore.Request{Sources: []string{r.URL("nothing/")}}, restore.ErrNoMatch, "nothing/")
	assertRejected(t, r, restore.Request{Destination: file + "/out"}, restore.ErrDestination, "destination: ")
	assertRejected(t, r, restore.Request{Report: file + "/report.csv"}, restore.ErrDestination, "report: ")
	r.Cloud.RevokeKey(sim.DefaultAccessKey)
	assertRejected(t, r, restore.Request{}, restore.ErrAccess, r.Path("credentials"))
	assert.Less(t, r.Elapsed(), time.Second)
}

func TestReadyAnswersWhileTheRestoreHolds(t *testing.T) {
	r := newS3Rig(t)
	r.Put(glacier("a"), sim.Object{Key: "b", Class: sim.DeepArchive})
	run := r.Start(restore.Request{Hold: true})

	require.NoError(t, run.Ready())

	assert.Equal(t, restore.Holding, run.Status().State)
	assert.Equal(t, sim.Restored, r.Object("b").State)
}

func TestRetrySelectsOnlyTheFailures(t *testing.T) {
	r := newS3Rig(t)
	r.PutMany(4, glacier("a"))
	denial := r.Cloud.Inject(sim.Fault{Op: sim.OpRestore, Key: "a0002", Effect: sim.Deny})
	first := r.Start(restore.Request{Destination: r.Path("out")})
	first.Finish(restore.Partial)
	denial.Remove()

	second := r.Start(restore.Request{RetryOf: first.ID, Destination: r.Path("out")})

	assert.Equal(t, restore.Counts{Total: 1, Delivered: 1}, second.Finish(restore.Succeeded).Objects)
	assert.FileExists(t, r.Path("out/a0002"))
	assertRejected(t, r, restore.Request{RetryOf: second.ID}, restore.ErrNoMatch, "nothing to retry")
	assertRejected(t, r, restore.Request{RetryOf: "unknown"}, restore.ErrInvalidRequest, "retry_of: ")
}

func TestTheProvidersMetadataOverridesAList(t *testing.T) {
	r := newS3Rig(t)
	r.Put(glacier("frozen"), sim.Object{Key: "warm"})
	list := r.WriteFile("list.csv", "bucket,key,size,storage_class\n"+
		"archive,frozen,5,STANDARD\narchive,warm,5,GLACIER\narchive,gone,5,GLACIER\n")

	run := r.Start(restore.Request{Sources: []string{r.URL("")}, FilesFrom: list, Destination: r.Path("out")})

	assert.Equal(t, restore.Counts{Total: 3, Delivered: 2, Failed: 1}, run.Finish(restore.Partial).Objects)
	assert.Equal(t, 1, r.Calls(sim.OpRestore))
}
