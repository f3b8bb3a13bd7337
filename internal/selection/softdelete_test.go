package selection_test

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/selection"
	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/restore"
)

// fate is what is to become of a generation.
type fate struct {
	version string
	state   provider.State
	outcome restore.Outcome
	live    string
}

func (r result) fates() []fate {
	return column(r, func(i selection.Item) fate { return fate{i.Version, i.State, i.Outcome, i.LiveVersion} })
}

func comesBack(version, live string) fate { return fate{version, provider.Frozen, pending, live} }
func blocked(version string) fate         { return fate{version, provider.Frozen, skipped, ""} }
func readable(version string) fate        { return fate{version, provider.Readable, pending, ""} }

func generation(t *testing.T, version string) int64 {
	number, err := strconv.ParseInt(version, 10, 64)
	require.NoError(t, err)
	return number
}

func TestTheLatestDeletedGenerationComesBack(t *testing.T) {
	w := newWorld(t, sim.Options{Provider: sim.GCS, Quirks: sim.Quirks{PageSize: 2}})
	covered := w.version("d/covered", 50, 20)
	cover := w.version("d/covered", 10, 0)
	early := w.version("d/deleted", 50, 40)
	late := w.version("d/deleted", 30, 20)
	live := w.version("d/live", 50, 0)
	for name, test := range map[string]struct {
		request restore.Request
		want    []fate
	}{
		"plain":        {restore.Request{}, []fate{blocked(covered), comesBack(late, ""), readable(live)}},
		"replacing":    {restore.Request{ReplaceLive: true}, []fate{comesBack(covered, cover), comesBack(late, ""), readable(live)}},
		"precondition": {restore.Request{IfGenerationMatch: new(int64(0))}, []fate{comesBack(covered, cover), comesBack(late, ""), readable(live)}},
		"delivering":   {restore.Request{Destination: "out"}, []fate{readable(cover), comesBack(late, ""), readable(live)}},
		"verifying":    {restore.Request{Verify: restore.VerifyContent}, []fate{readable(cover), comesBack(late, ""), readable(live)}},
		"after":        {restore.Request{DeletedAfter: moment(30)}, []fate{blocked(covered), comesBack(late, "")}},
		"before":       {restore.Request{DeletedBefore: moment(30)}, []fate{comesBack(early, "")}},
		"at":           {restore.Request{At: moment(45), Destination: "out"}, []fate{blocked(covered), comesBack(early, ""), readable(live)}},
		"all": {restore.Request{AllVersions: true},
			[]fate{blocked(covered), readable(cover), blocked(early), comesBack(late, ""), readable(live)}},
	} {
		folder, objects, list := test.request, test.request, test.request
		folder.Sources = w.urls("d")
		objects.Sources = w.urls("d/covered", "d/deleted", "d/live")
		list.FilesFrom = w.file(lines(objects.Sources))
		for _, request := range []restore.Request{folder, objects, list} {
			var got []fate
			for _, f := range w.must(request).fates() {
				// A name that is asked for, and has nothing that fits, is accounted for as failed.
				if f.outcome != failed || len(request.Sources) == 1 {
					got = append(got, f)
				}
			}
			assert.ElementsMatch(t, test.want, got, "%s: %v %s", name, request.Sources, request.FilesFrom)
		}
	}
	got := w.from("d/")
	assert.Contains(t, got.items[0].Reason, "--replace-live")
	assert.Equal(t, provider.SoftDeleted, got.items[1].Class)
	assert.False(t, got.items[1].HardDelete.IsZero())
}

func TestANoncurrentGenerationIsReadOrMadeLive(t *testing.T) {
	w := newWorld(t, sim.Options{Provider: sim.GCS})
	w.CreateBucket(sim.Bucket{Name: bucket, Versioned: true})
	old := w.version("changed", 50, 0)
	live := w.version("changed", 10, 0)
	gone := w.version("gone", 50, 10)

	request := restore.Request{Sources: w.urls(""), At: moment(20)}
	got := w.must(request)
	assert.Equal(t, []fate{blocked(old), comesBack(gone, "")}, got.fates())
	assert.Equal(t, provider.Noncurrent, got.items[1].Class)
	request.ReplaceLive = true
	assert.Equal(t, []fate{comesBack(old, live), comesBack(gone, "")}, w.must(request).fates())
	request.Destination = "out"
	assert.Equal(t, []fate{readable(old), readable(gone)}, w.must(request).fates())

	changed := w.urls("changed")
	assert.Equal(t, []fate{readable(old)}, w.must(restore.Request{Sources: changed, VersionID: old, Destination: "out"}).fates())
	assert.Equal(t, []fate{readable(live)}, w.must(restore.Request{Sources: changed, VersionID: live}).fates())
	for _, version := range []string{old, live} {
		got := w.must(restore.Request{Sources: changed, Generation: generation(t, version)})
		assert.Equal(t, []fate{comesBack(version, live)}, got.fates(), "left for the store to refuse")
		assert.Equal(t, provider.SoftDeleted, got.items[0].Class)
	}
}

func TestAtLooksPastTheLateDeletionOfANoncurrentGeneration(t *testing.T) {
	w := newWorld(t, sim.Options{Provider: sim.GCS})
	w.CreateBucket(sim.Bucket{Name: bucket, Versioned: true})
	old := w.version("a", 50, 0)
	live := w.version("a", 30, 0)
	w.DeleteVersion(bucket, "a", old)
	assert.Equal(t, []fate{readable(live)}, w.must(restore.Request{Sources: w.urls(""), At: moment(20)}).fates())
	assert.Equal(t, []fate{blocked(old)}, w.must(restore.Request{Sources: w.urls(""), At: moment(40)}).fates())
}

func TestOneGenerationByNumberOrToken(t *testing.T) {
	w := newWorld(t, sim.Options{Provider: sim.GCS})
	w.CreateBucket(sim.Bucket{Name: bucket, Hierarchical: true})
	early := w.version("a", 50, 40)
	w.version("a", 30, 20)
	w.version("a2", 30, 20)
	request := restore.Request{Sources: w.urls("a"), Generation: generation(t, early)}
	item := w.one(request)
	assert.Equal(t, early, item.Version)
	require.NotEmpty(t, item.RestoreToken)
	assert.Equal(t, early, w.one(restore.Request{Sources: w.urls("a"), RestoreToken: item.RestoreToken}).Version)
	w.refuses(restore.Request{Sources: w.urls("a"), RestoreToken: "other"}, restore.ErrNoMatch, "restore token")
	w.refuses(restore.Request{Sources: w.urls("a"), Generation: 7}, restore.ErrNoMatch, "notFound")

	live := w.version("a", 10, 0)
	assert.Equal(t, []fate{blocked(early)}, w.must(request).fates())
	w.Inject(sim.Fault{Op: sim.OpListDeleted, Effect: sim.Deny})
	request.ReplaceLive = true
	assert.Equal(t, []fate{comesBack(early, live)}, w.must(request).fates(), "without a listing")
	w.refuses(restore.Request{Sources: w.urls("a"), ReplaceLive: true}, restore.ErrAccess, "may list")
}

func TestABucketWithoutSoftDelete(t *testing.T) {
	for _, quirks := range []sim.Quirks{{}, {GCSNoPolicyInvalid: true}, {GCSNoPolicy412: true}} {
		w := newWorld(t, sim.Options{Provider: sim.GCS, Quirks: quirks})
		w.CreateBucket(sim.Bucket{Name: bucket, NoSoftDelete: true})
		w.put("d/live")
		const reason = "SoftDeletePolicyRequired"
		w.refuses(restore.Request{Sources: w.urls("d/")}, restore.ErrInvalidRequest, reason)
		w.refuses(restore.Request{Sources: w.urls("gone"), Generation: 7}, restore.ErrInvalidRequest, reason)
		w.refuses(restore.Request{Sources: w.urls("gone"), Destination: "out"}, restore.ErrNoMatch, reason)
		for _, source := range w.urls("d/", "d/live") {
			assert.Equal(t, provider.Readable, w.one(restore.Request{Sources: []string{source}, Destination: "out"}).State)
		}
	}
}

func TestSoftDeleteFieldsAreRefusedElsewhere(t *testing.T) {
	w := newWorld(t, sim.Options{})
	w.refuses(restore.Request{Sources: w.urls("a"), Generation: 1}, restore.ErrInvalidRequest, "generation: it applies to Google")
	w.refuses(restore.Request{FilesFrom: w.file("s3://bkt/a"), ReplaceLive: true}, restore.ErrInvalidRequest, "replace_live")
	assert.Zero(t, w.Record().Count())
}
