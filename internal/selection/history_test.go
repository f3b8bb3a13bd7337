package selection_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/restore"
)

// version stores one that was written, and then deleted unless that is 0, so many hours ago.
func (w *world) version(key string, written, deleted int) string {
	object := sim.Object{Key: key, Size: int64(written), Class: w.archive, Modified: hoursAgo(written)}
	if deleted > 0 {
		object.Deleted = hoursAgo(deleted)
	}
	return w.Put(bucket, object)
}

func TestAtGivesTheFolderAsItWas(t *testing.T) {
	for _, pageSize := range []int{1, 2, 1000} {
		onEach(t, sim.Quirks{PageSize: pageSize}, func(t *testing.T, w *world) {
			w.CreateBucket(sim.Bucket{Name: bucket, Versioned: true})
			w.version("d/changed", 50, 0)
			changed := w.version("d/changed", 40, 0)
			w.version("d/changed", 10, 0)
			since := w.version("d/deleted since", 40, 10)
			w.version("d/gap", 50, 30)
			w.version("d/gap", 10, 0)
			w.version("d/new", 10, 0)
			same := w.version("d/same", 20, 0)

			request := restore.Request{Sources: w.urls("d"), At: moment(20), Destination: "out"}
			got := w.must(request)
			assert.Equal(t, []string{"changed", "deleted since", "same"}, got.names())
			assert.Equal(t, []string{changed, since, same}, got.versions())

			request.FilesFrom = w.file("changed\ndeleted since\nsame\nwas never there\n")
			got = w.must(request)
			assert.Equal(t, []string{changed, since, same, ""}, got.versions())
			assert.Equal(t, failed, got.items[3].Outcome)

			assert.Equal(t, changed, w.one(restore.Request{Sources: w.urls("d/changed"), At: moment(20)}).Version)
			w.refuses(restore.Request{Sources: w.urls("d/gap"), At: moment(20)}, restore.ErrNoMatch, "as it was at")
		})
	}
}

func TestAllVersionsHaveDistinctNames(t *testing.T) {
	onEach(t, sim.Quirks{PageSize: 2}, func(t *testing.T, w *world) {
		w.CreateBucket(sim.Bucket{Name: bucket, Versioned: true})
		old := w.version("d/v1.0/a.txt", 40, 0)
		w.version("d/v1.0/a.txt", 30, 0)
		hidden := w.version("d/v1.0/.env", 40, 10)
		got := w.must(restore.Request{Sources: w.urls("d/"), AllVersions: true})
		assert.ElementsMatch(t, []string{"v1.0/.env." + hidden, "v1.0/a." + old + ".txt", "v1.0/a.txt"}, got.names())
		assert.NotContains(t, got.states(), provider.Unknown)
		assert.Len(t, w.must(restore.Request{Sources: w.urls("d/v1.0/a.txt"), AllVersions: true}).items, 2)
	})
}

func TestANamedVersionIsOnEveryCall(t *testing.T) {
	onEach(t, sim.Quirks{}, func(t *testing.T, w *world) {
		w.put("old")
		w.CreateBucket(sim.Bucket{Name: bucket, Versioned: true})
		marker := w.Delete(bucket, "old")
		buried := w.version("buried", 40, 10)
		var sent []string
		w.SetHook(func(call sim.Call) {
			if call.Done {
				sent = append(sent, call.Query.Get("versionId"))
			}
		})
		for key, version := range map[string]string{"old": "null", "buried": buried} {
			for _, request := range []restore.Request{
				{Sources: w.urls(key), VersionID: version},
				{Sources: w.urls(""), FilesFrom: w.file("key,version_id\n" + key + "," + version + "\n")},
			} {
				sent = nil
				item := w.one(request)
				assert.Equal(t, []string{version}, sent)
				assert.Equal(t, version, item.Version)
				assert.Equal(t, key, item.Name)
				assert.Equal(t, provider.Frozen, item.State)
			}
		}
		w.refuses(restore.Request{Sources: w.urls("old"), VersionID: marker}, restore.ErrNoMatch, marker)
		w.refuses(restore.Request{Sources: w.urls("buried")}, restore.ErrNoMatch, "nothing matches")
	}, sim.S3, sim.OSS, sim.OBS)
}

func TestVersionsOfOneKeyInAListKeepApart(t *testing.T) {
	w := newWorld(t, sim.Options{Quirks: sim.Quirks{PageSize: 25}})
	w.CreateBucket(sim.Bucket{Name: bucket, Versioned: true})
	list, want := "key,version_id\n", []string{}
	for _, key := range numbered("k%02d", 30) {
		for _, hours := range []int{40, 30} {
			version := w.version(key, hours, 0)
			list, want = list+key+","+version+"\n", append(want, key+"."+version)
		}
	}
	got := w.must(restore.Request{Sources: w.urls(""), FilesFrom: w.file(list)})
	require.ElementsMatch(t, want, got.names())
	assert.NotContains(t, got.outcomes(), failed)
	assert.Equal(t, 2, got.lists, "dense versions are listed")
}
