package selection_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/provider/gcs"
	"github.com/thaw-restore/thaw/internal/provider/oss"
	"github.com/thaw-restore/thaw/internal/provider/s3"
	"github.com/thaw-restore/thaw/internal/selection"
	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/sim/simtest"
	"github.com/thaw-restore/thaw/restore"
)

const bucket = "bkt"

// fixture is a simulated cloud, reached through its real adapter.
type fixture struct {
	*sim.Cloud
	t       testing.TB
	scheme  string
	archive string
	options selection.Options
}

func newFixture(t testing.TB, options sim.Options) *fixture {
	t.Helper()
	cloud, url := simtest.Start(t, options)
	nowhere := filepath.Join(t.TempDir(), "none")
	for _, name := range []string{"HOME", "AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"} {
		t.Setenv(name, nowhere)
	}
	t.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	simtest.Setenv(t, cloud, url)
	cloud.CreateBucket(sim.Bucket{Name: bucket})

	f := &fixture{Cloud: cloud, t: t, scheme: string(cloud.Options().Provider), archive: sim.Glacier}
	dialect, open := f.scheme, s3.New
	switch options.Provider {
	case sim.OSS:
		open, f.archive = oss.New, sim.ColdArchive
	case sim.GCS:
		dialect, open, f.archive = "gcs", gcs.New, ""
	}
	f.options.TempDir = t.TempDir()
	f.options.Connect = func(scheme string) (provider.Store, provider.Catalog, error) {
		catalog, err := provider.Dialect(dialect)
		if err != nil || scheme != f.scheme {
			return nil, catalog, fmt.Errorf("no remote %q", scheme)
		}
		store, err := open(context.Background(), provider.Connection{Catalog: catalog})
		return store, catalog, err
	}
	return f
}

// forEachProvider runs a test on some providers, or on all if none is named.
func forEachProvider(t *testing.T, quirks sim.Quirks, test func(*testing.T, *fixture), providers ...sim.Provider) {
	if len(providers) == 0 {
		providers = []sim.Provider{sim.S3, sim.OSS, sim.OBS, sim.GCS}
	}
	for _, p := range providers {
		t.Run(string(p), func(t *testing.T) { test(t, newFixture(t, sim.Options{Provider: p, Quirks: quirks})) })
	}
}

// put stores archived objects, or on GCS live ones.
func (f *fixture) put(keys ...string) {
	for _, key := range keys {
		f.Put(bucket, sim.Object{Key: key, Size: 10, Seed: 1, Class: f.archive})
	}
}

func numbered(format string, count int) []string {
	keys := make([]string, count)
	for i := range keys {
		keys[i] = fmt.Sprintf(format, i)
	}
	return keys
}

func (f *fixture) urls(keys ...string) []string {
	urls := make([]string, len(keys))
	for i, key := range keys {
		urls[i] = f.scheme + "://" + bucket + "/" + key
	}
	return urls
}

func (f *fixture) file(content string) string {
	path := filepath.Join(f.t.TempDir(), "list")
	require.NoError(f.t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// result is a set that has been read, with the calls that it took.
type result struct {
	items        []selection.Item
	notes        []string
	lists, heads int
}

func (f *fixture) trySelect(request restore.Request) (result, error) {
	f.t.Helper()
	count := func() (lists, heads int) {
		record := f.Record()
		return record.Count(sim.OpList, sim.OpListVersions, sim.OpListDeleted), record.Count(sim.OpHead)
	}
	lists, heads := count()
	options := f.options
	options.Request = request
	set, err := selection.Select(f.t.Context(), options)
	var r result
	r.lists, r.heads = count()
	r.lists, r.heads = r.lists-lists, r.heads-heads
	if err != nil {
		return r, err
	}
	defer set.Close()
	for item, err := range set.All() {
		require.NoError(f.t, err)
		r.items = append(r.items, item)
	}
	assert.Equal(f.t, f.scheme, set.Scheme)
	assert.Len(f.t, r.items, int(set.Len()))
	assert.Zero(f.t, f.Record().Count(sim.OpRestore))
	r.notes = set.Notes
	return r, nil
}

func (f *fixture) mustSelect(request restore.Request) result {
	f.t.Helper()
	r, err := f.trySelect(request)
	require.NoError(f.t, err)
	return r
}

func (f *fixture) from(keys ...string) result {
	f.t.Helper()
	return f.mustSelect(restore.Request{Sources: f.urls(keys...)})
}

func (f *fixture) one(request restore.Request) selection.Item {
	f.t.Helper()
	r := f.mustSelect(request)
	require.Len(f.t, r.items, 1)
	return r.items[0]
}

func (f *fixture) requireError(request restore.Request, kind restore.ErrorKind, words string) result {
	f.t.Helper()
	r, err := f.trySelect(request)
	require.ErrorIs(f.t, err, kind)
	assert.ErrorContains(f.t, err, words)
	return r
}

func column[T any](r result, field func(selection.Item) T) []T {
	values := make([]T, len(r.items))
	for i, item := range r.items {
		values[i] = field(item)
	}
	return values
}

func (r result) keys() []string { return column(r, func(i selection.Item) string { return i.Key }) }

func (r result) names() []string { return column(r, func(i selection.Item) string { return i.Name }) }

func (r result) versions() []string {
	return column(r, func(i selection.Item) string { return i.Version })
}

func (r result) states() []provider.State {
	return column(r, func(i selection.Item) provider.State { return i.State })
}

func (r result) outcomes() []restore.Outcome {
	return column(r, func(i selection.Item) restore.Outcome { return i.Outcome })
}

func (r result) count(wanted func(selection.Item) bool) (n int) {
	for _, item := range r.items {
		if wanted(item) {
			n++
		}
	}
	return n
}

func inState(state provider.State) func(selection.Item) bool {
	return func(i selection.Item) bool { return i.State == state }
}

const (
	pending = restore.OutcomePending
	failed  = restore.OutcomeFailed
	skipped = restore.OutcomeSkipped
)

// hoursAgo counts from the start of the hour, so that calls close together agree.
var hoursAgo = func() func(int) time.Time {
	now := time.Now().Truncate(time.Hour)
	return func(hours int) time.Time { return now.Add(-time.Duration(hours) * time.Hour) }
}()

func moment(hours int) restore.Moment { return restore.Moment(hoursAgo(hours).Format(time.RFC3339)) }
