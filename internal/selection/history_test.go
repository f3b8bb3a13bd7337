package selection_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/restore"
)

// putVersion stores a version and returns its id. written and deleted are hours ago; deleted is 0 for a
// version that was not deleted.
func (f *fixture) putVersion(key string, written, deleted int) string {
	object := sim.Object{Key: key, Size: int64(written), Class: f.archive, Modified: hoursAgo(written)}
	if deleted > 0 {
		object.Deleted = hoursAgo(deleted)
	}
	return f.Put(bucket, object)
}

func TestAtGivesTheFolderAsItWas(t *testing.T) {
	for _, pageSize := range []int{1, 2, 1000} {
		forEachProvider(t, sim.Quirks{PageSize: pageSize}, func(t *testing.T, f *fixture) {
			f.CreateBucket(sim.Bucket{Name: bucket, Versioned: true})
			f.putVersion("d/changed", 50, 0)
			changed := f.putVersion("d/changed", 40, 0)
			f.putVersion("d/changed", 10, 0)
			since := f.putVersion("d/deleted since", 40, 10)
			f.putVersion("d/gap", 50, 30)
			f.putVersion("d/gap", 10, 0)
			f.putVersion("d/new", 10, 0)
			same := f.putVersion("d/same", 20, 0)

			request := restore.Request{Sources: f.urls("d"), At: moment(20), Destination: "out"}
			got := f.mustSelect(request)
			assert.Equal(t, []string{"changed", "deleted since", "same"}, got.names())
			assert.Equal(t, []string{changed, since, same}, got.versions())

			request.FilesFrom = f.file("changed\ndeleted since\nsame\nwas never there\n")
			got = f.mustSelect(request)
			assert.Equal(t, []string{changed, since, same, ""}, got.versions())
			assert.Equal(t, failed, got.items[3].Outcome)

			assert.Equal(t, changed, f.one(restore.Request{Sources: f.urls("d/changed"), At: moment(20)}).Version)
			f.requireError(restore.Request{Sources: f.urls("d/gap"), At: moment(20)}, restore.ErrNoMatch,
				"as it was at")
		})
	}
}

func TestAllVersionsHaveDistinctNames(t *testing.T) {
	forEachProvider(t, sim.Quirks{PageSize: 2}, func(t *testing.T, f *fixture) {
		f.CreateBucket(sim.Bucket{Name: bucket, Versioned: true})
		old := f.putVersion("d/v1.0/a.txt", 40, 0)
		f.putVersion("d/v1.0/a.txt", 30, 0)
		hidden := f.putVersion("d/v1.0/.env", 40, 10)
		got := f.mustSelect(restore.Request{Sources: f.urls("d/"), AllVersions: true})
		assert.ElementsMatch(t, []string{"v1.0/.env." + hidden, "v1.0/a." + old + ".txt", "v1.0/a.txt"}, got.names())
		assert.NotContains(t, got.states(), provider.Unknown)
		assert.Len(t, f.mustSelect(restore.Request{Sources: f.urls("d/v1.0/a.txt"), AllVersions: true}).items, 2)
	})
}

func TestAnExplicitVersionIsSentWithEveryCall(t *testing.T) {
	forEachProvider(t, sim.Quirks{}, func(t *testing.T, f *fixture) {
		f.put("old")
		f.CreateBucket(sim.Bucket{Name: bucket, Versioned: true})
		marker := f.Delete(bucket, "old")
		buried := f.putVersion("buried", 40, 10)
		var sent []string
		f.SetHook(func(call sim.Call) {
			if call.Done {
				sent = append(sent, call.Query.Get("versionId"))
			}
		})
		for key, version := range map[string]string{"old": "null", "buried": buried} {
			for _, request := range []restore.Request{
				{Sources: f.urls(key), VersionID: version},
				{Sources: f.urls(""), FilesFrom: f.file("key,version_id\n" + key + "," + version + "\n")},
			} {
				sent = nil
				item := f.one(request)
				assert.Equal(t, []string{version}, sent)
				assert.Equal(t, version, item.Version)
				assert.Equal(t, key, item.Name)
				assert.Equal(t, provider.Frozen, item.State)
			}
		}
		f.requireError(restore.Request{Sources: f.urls("old"), VersionID: marker}, restore.ErrNoMatch, marker)
		f.requireError(restore.Request{Sources: f.urls("buried")}, restore.ErrNoMatch, "nothing matches")
	}, sim.S3, sim.OSS, sim.OBS)
}

func TestListedVersionsOfOneKeyGetDistinctNames(t *testing.T) {
	f := newFixture(t, sim.Options{Quirks: sim.Quirks{PageSize: 25}})
	f.CreateBucket(sim.Bucket{Name: bucket, Versioned: true})
	list, want := "key,version_id\n", []string{}
	for _, key := range numbered("k%02d", 30) {
		for _, hours := range []int{40, 30} {
			version := f.putVersion(key, hours, 0)
			list, want = list+key+","+version+"\n", append(want, key+"."+version)
		}
	}
	got := f.mustSelect(restore.Request{Sources: f.urls(""), FilesFrom: f.file(list)})
	require.ElementsMatch(t, want, got.names())
	assert.NotContains(t, got.outcomes(), failed)
	assert.Equal(t, 2, got.lists, "adjacent versions are resolved by listing")
}
