package selection_test

import (
	"context"
	"fmt"
	"net/http/httptest"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/selection"
	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/restore"
)

func TestANameMeansTheObjectOrElseItsFolder(t *testing.T) {
	onEach(t, sim.Quirks{}, func(t *testing.T, w *world) {
		w.put("photos/", "photos/1", "photos/a/", "photos/a/2", "photos-old/1", "both", "both/inside")
		for _, source := range []string{"photos", "photos/"} {
			got := w.from(source)
			assert.Equal(t, []string{"photos/", "photos/1", "photos/a/", "photos/a/2"}, got.keys())
			assert.Equal(t, []string{"", "1", "a/", "a/2"}, got.names())
		}
		assert.Equal(t, []string{"both"}, w.from("both").keys())
		assert.Equal(t, []string{"2"}, w.from("photos/a/2").names())
		assert.Len(t, w.must(restore.Request{Sources: []string{w.scheme + "://" + bucket}}).items, 7)
		w.refuses(restore.Request{Sources: w.urls("photo")}, restore.ErrNoMatch, "nothing matches")
		w.refuses(restore.Request{Sources: w.urls("photos/*")}, restore.ErrNoMatch, "--include")
	})
}

func oddKeys() []string {
	return []string{"/a", "a b", "a#b", "a%20b", "a+b", "a//b", "a?b", "é/../日"}
}

func TestOddKeysAreTakenByteForByte(t *testing.T) {
	onEach(t, sim.Quirks{PageSize: 2}, func(t *testing.T, w *world) {
		w.put(oddKeys()...)
		assert.Equal(t, oddKeys(), w.from("").names())
		got := w.from(oddKeys()...)
		assert.Equal(t, oddKeys(), got.keys())
		assert.NotContains(t, got.outcomes(), failed)
	})
}

func TestOneObjectNeedsNoListing(t *testing.T) {
	onEach(t, sim.Quirks{}, func(t *testing.T, w *world) {
		w.put("a/b")
		w.Inject(sim.Fault{Op: sim.OpList, Effect: sim.Deny})
		w.Inject(sim.Fault{Op: sim.OpListDeleted, Effect: sim.Deny})
		got := w.from("a/b")
		require.Equal(t, []string{"b"}, got.names())
		assert.Equal(t, 1, got.heads)
		assert.NotEqual(t, provider.Unknown, got.items[0].State)
		assert.WithinDuration(t, time.Now(), got.items[0].Observed, time.Hour)
		if w.scheme != "gs" {
			assert.Zero(t, got.lists)
		}
		w.refuses(restore.Request{Sources: w.urls("a/")}, restore.ErrAccess, "may list")
	})
}

func TestSeveralSourcesOverlapAndFailAlone(t *testing.T) {
	onEach(t, sim.Quirks{}, func(t *testing.T, w *world) {
		w.put("d/1", "d/sub/2", "secret/1")
		w.Put("another", sim.Object{Key: "z", Size: 1})
		w.Inject(sim.Fault{Prefix: "secret", Effect: sim.Deny})
		got := w.must(restore.Request{Sources: append(w.urls("d/sub/2", "d/", "d/sub", "gone", "secret/", "d/"), w.scheme+"://another/z")})
		assert.Equal(t, []string{"z", "d/1", "d/sub/2", "gone", "secret/"}, got.keys())
		assert.Equal(t, []string{"z", "1", "2"}, got.names()[:3], "the first source names an object")
		require.Equal(t, []restore.Outcome{pending, pending, pending, failed, failed}, got.outcomes())
		assert.Contains(t, got.items[3].Reason, "not found")
		assert.Contains(t, got.items[4].Reason, "access denied")
	})
}

func TestFaultsOfTheRemoteStopEveryKindOfSelection(t *testing.T) {
	requests := func(w *world, root string) []restore.Request {
		trusted := "key,size,storage_class\n"
		for _, key := range numbered("k%04d", 1100) {
			trusted += key + ",1,GLACIER\n"
		}
		return []restore.Request{
			{Sources: []string{root}},
			{Sources: []string{root + "a"}},
			{Sources: []string{root + "a"}, VersionID: "1"},
			{Sources: []string{root + "a", root + "b"}},
			{Sources: []string{root}, FilesFrom: w.file("a\nb\n")},
			{Sources: []string{root}, FilesFrom: w.file(trusted)},
		}
	}
	onEach(t, sim.Quirks{}, func(_ *testing.T, w *world) {
		for _, request := range requests(w, w.scheme+"://missing/") {
			w.refuses(request, restore.ErrNoMatch, "://missing does not exist")
		}
		if w.scheme == "gs" {
			return
		}
		w.put("a", "b")
		w.RevokeKey(sim.DefaultAccessKey)
		for _, request := range requests(w, w.urls("")[0]) {
			w.refuses(request, restore.ErrAccess, "set valid keys in")
		}
	})
}

func TestAnUnreachableEndpointIsUnavailable(t *testing.T) {
	w := newWorld(t, sim.Options{})
	closed := httptest.NewServer(nil)
	closed.Close()
	t.Setenv("AWS_ENDPOINT_URL", closed.URL)
	w.refuses(restore.Request{Sources: w.urls("a")}, restore.ErrUnavailable, "check the endpoint")
}

func TestAClosedBucketGetsNoCall(t *testing.T) {
	w := newWorld(t, sim.Options{})
	w.options.AllowBucket = func(at provider.URL) error {
		name := at.Bucket
		if name == bucket {
			return nil
		}
		return restore.ErrNotAllowed.Errorf("", "%s is closed", name)
	}
	for _, request := range []restore.Request{
		{Sources: append(w.urls("a"), "s3://closed/a")},
		{FilesFrom: w.file("s3://bkt/a\ns3://closed/a\n")},
		{FilesFrom: "s3://closed/list.txt"},
	} {
		w.refuses(request, restore.ErrNotAllowed, "closed is closed")
	}
	assert.Zero(t, w.Record().Count())
}

func TestALargeFolderIsListedWholeThroughEmptyPages(t *testing.T) {
	onEach(t, sim.Quirks{PageSize: 7, EmptyPages: true}, func(t *testing.T, w *world) {
		keys := numbered("d/flat-%03d", 150)
		for i := range 150 {
			keys = append(keys, fmt.Sprintf("d/sub %d/é%d", i%6, i))
		}
		slices.Sort(keys)
		w.put(keys...)
		var found int64
		w.options.Progress = func(n int64) { found = n }
		assert.Equal(t, keys, w.from("d/").keys())
		assert.EqualValues(t, len(keys), found)
	})
}

func TestCallsStayWithinJobs(t *testing.T) {
	w := newWorld(t, sim.Options{Provider: sim.OBS, Latency: time.Millisecond, Quirks: sim.Quirks{PageSize: 5}})
	w.put(numbered("a/%02d", 60)...)
	w.put(numbered("b/%02d", 60)...)
	var flying atomic.Int64
	w.SetHook(func(call sim.Call) {
		if call.Done {
			flying.Add(-1)
		} else {
			assert.LessOrEqual(t, flying.Add(1), int64(3))
			time.Sleep(time.Millisecond)
		}
	})
	w.options.Jobs = 3
	assert.Len(t, w.from("a/", "b/").items, 120)
}

func TestCancellingGivesNoPartialSet(t *testing.T) {
	w := newWorld(t, sim.Options{Provider: sim.OBS, Quirks: sim.Quirks{PageSize: 5}})
	w.put(numbered("%02d", 30)...)
	for _, request := range []restore.Request{{Sources: w.urls("")}, {FilesFrom: w.file(lines(w.urls(numbered("%02d", 30)...)))}} {
		for _, op := range []sim.Op{sim.OpList, sim.OpHead} {
			ctx, cancel := context.WithCancel(t.Context())
			w.SetHook(func(call sim.Call) {
				if call.Op == op {
					cancel()
				}
			})
			w.options.Request, w.options.Jobs = request, 2
			_, err := selection.Select(ctx, w.options)
			assert.ErrorIs(t, err, context.Canceled)
			cancel()
		}
	}
}

// BenchmarkListingAgainstSerial selects 40 subfolders through the S3 adapter at 30 ms a call, and
// compares that with only paging through them. It needs two idle cores.
func BenchmarkListingAgainstSerial(b *testing.B) {
	const count = 100_000
	w := newWorld(b, sim.Options{Latency: 30 * time.Millisecond})
	for i := range count {
		w.put(fmt.Sprintf("data/dir-%02d/file-%06d", i*40/count, i))
	}
	w.Warm()
	store, _, err := w.options.Connect("s3")
	require.NoError(b, err)
	start := time.Now()
	for query, more := (provider.Query{Bucket: bucket, Prefix: "data/"}), true; more; {
		page, err := store.List(b.Context(), query)
		require.NoError(b, err)
		query.Token, more = page.Next, page.Next != ""
	}
	serial := time.Since(start)
	pages := w.Record().Count(sim.OpList)
	w.options.Request.Sources = w.urls("data/")
	for b.Loop() {
		set, err := selection.Select(b.Context(), w.options)
		require.NoError(b, err)
		require.EqualValues(b, count, set.Len())
		require.NoError(b, set.Close())
	}
	b.ReportMetric(serial.Seconds()*float64(b.N)/b.Elapsed().Seconds(), "x-serial")
	b.ReportMetric(float64(w.Record().Count(sim.OpList)-pages)/float64(b.N*pages), "calls/page")
}
