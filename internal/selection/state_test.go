package selection_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/restore"
)

func TestAListingThatShowsStateNeedsNoHead(t *testing.T) {
	onEach(t, sim.Quirks{}, func(t *testing.T, w *world) {
		w.put("a")
		w.Put(bucket, sim.Object{Key: "b", Class: w.archive, Thawing: sim.Standard})
		w.Put(bucket, sim.Object{Key: "c", Class: w.archive, RestoredFor: sim.Day})
		w.Put(bucket, sim.Object{Key: "d"})
		got := w.from("")
		assert.Equal(t, []provider.State{provider.Frozen, provider.Thawing, provider.Readable, provider.Readable}, got.states())
		assert.Equal(t, 1, got.lists)
		assert.Equal(t, map[string]int{"obs": 3}[w.scheme], got.heads)
	}, sim.S3, sim.OSS, sim.OBS)
}

func TestASilentListingIsProbed(t *testing.T) {
	w := newWorld(t, sim.Options{Quirks: sim.Quirks{ListingHidesRestore: true}})
	w.put(numbered("few/%02d", 50)...)
	w.put(numbered("many/%03d", 400)...)
	assert.Equal(t, 50, w.from("few/").count(inState(provider.Frozen)))

	got := w.from("many/")
	assert.LessOrEqual(t, got.heads, 50)
	assert.Equal(t, got.heads, got.count(inState(provider.Frozen)))
	assert.Equal(t, 400-got.heads, got.count(inState(provider.Unknown)), "absence is not frozen")

	for _, key := range numbered("many/%03d", 400)[370:] {
		w.Put(bucket, sim.Object{Key: key, Class: sim.Glacier, RestoredFor: sim.Day})
	}
	got = w.from("many/")
	assert.Equal(t, 400, got.heads)
	assert.Equal(t, 30, got.count(inState(provider.Readable)))
	assert.Equal(t, 370, got.count(inState(provider.Frozen)))
}

func TestIntelligentTieringIsReadOneByOne(t *testing.T) {
	w := newWorld(t, sim.Options{})
	for i, key := range numbered("%02d", 30) {
		tier := []string{"", sim.ArchiveAccess, sim.DeepArchiveAccess}[i%3]
		w.Put(bucket, sim.Object{Key: key, Class: sim.IntelligentTiering, AccessTier: tier})
	}
	w.Put(bucket, sim.Object{Key: "standard"})
	got := w.must(restore.Request{Sources: w.urls(""), Classes: []string{"intelligent-tiering"}})
	assert.Equal(t, 30, got.heads)
	assert.Equal(t, 20, got.count(inState(provider.Frozen)))
	assert.Equal(t, 10, got.count(inState(provider.Readable)))

	got = w.must(restore.Request{Sources: w.urls(""), Classes: []string{"archive_access"}, Sample: 7})
	assert.Len(t, got.items, 7)
	for _, item := range got.items {
		assert.Equal(t, sim.ArchiveAccess, item.Class)
	}
}

func TestAHeadFailsOnlyItsOwnObject(t *testing.T) {
	w := newWorld(t, sim.Options{Provider: sim.OBS})
	w.put("denied", "fine", "gone")
	w.Inject(sim.Fault{Key: "denied", Effect: sim.Deny})
	w.SetHook(func(call sim.Call) {
		if call.Op == sim.OpList && call.Done {
			w.Delete(bucket, "gone")
		}
	})
	got := w.from("")
	assert.Equal(t, []restore.Outcome{failed, pending, failed}, got.outcomes())
	assert.Contains(t, got.items[0].Reason, "access denied")
	assert.Contains(t, got.items[2].Reason, "not found")
}

func TestFiltersAndSamplesComeBeforeHeads(t *testing.T) {
	w := newWorld(t, sim.Options{Provider: sim.OBS})
	keys := numbered("%03d", 200)
	w.put(keys...)
	assert.Equal(t, 10, w.must(restore.Request{Sources: w.urls(""), Include: []string{"00?"}}).heads)
	assert.Equal(t, 5, w.must(restore.Request{Sources: w.urls(""), Sample: 5}).heads)
	got := w.must(restore.Request{FilesFrom: w.file(lines(w.urls(keys...))), Sample: 5})
	assert.Equal(t, []int{5, 5, 0}, []int{len(got.items), got.heads, got.lists})
}
