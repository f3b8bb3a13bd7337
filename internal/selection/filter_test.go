package selection_test

import (
	"errors"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/selection"
	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/restore"
)

func TestFilters(t *testing.T) {
	f := newFixture(t, sim.Options{Provider: sim.OBS, Quirks: sim.Quirks{OBSColdName: true}})
	a, b, c := "a.jpg", "raw/b.jpg", "raw/deep/c.txt"
	f.Put(bucket, sim.Object{Key: "d/" + a, Size: 0, Modified: hoursAgo(72)})
	f.Put(bucket, sim.Object{Key: "d/" + b, Size: 20, Modified: hoursAgo(48), Class: sim.Glacier})
	f.Put(bucket, sim.Object{Key: "d/" + c, Size: 30, Modified: hoursAgo(2), Class: sim.DeepArchive})
	for name, test := range map[string]struct {
		request restore.Request
		want    []string
	}{
		"no slash: any depth": {restore.Request{Include: []string{"*.jpg"}}, []string{a, b}},
		"* stops at a slash":  {restore.Request{Include: []string{"raw/*"}}, []string{b}},
		"** crosses slashes":  {restore.Request{Include: []string{"raw/**"}}, []string{b, c}},
		"a folder":            {restore.Request{Exclude: []string{"raw/"}}, []string{a}},
		"anchored":            {restore.Request{Include: []string{"/*.jpg"}}, []string{a}},
		"exclude wins": {restore.Request{Include: []string{"*.{jpg,txt}"}, Exclude: []string{"b.*"}},
			[]string{a, c}},
		"sizes are inclusive": {restore.Request{MinSize: 20, MaxSize: new(restore.Size(20))}, []string{b}},
		"empty objects":       {restore.Request{MaxSize: new(restore.Size(0))}, []string{a}},
		"after a duration":    {restore.Request{ModifiedAfter: "1d"}, []string{c}},
		"a period":            {restore.Request{ModifiedAfter: moment(48), ModifiedBefore: moment(2)}, []string{b}},
		"class by its alias":  {restore.Request{Classes: []string{"cold"}}, []string{b}},
		"classes as typed":    {restore.Request{Classes: []string{"Deep Archive", "standard"}}, []string{a, c}},
	} {
		test.request.Sources = f.urls("d/")
		assert.Equal(t, test.want, f.mustSelect(test.request).names(), name)
	}
	f.requireError(restore.Request{Sources: f.urls("d/"), Include: []string{"*.png"}}, restore.ErrNoMatch,
		"filters leave out all")
}

func TestASeedRepeatsASampleHoweverObjectsAreFound(t *testing.T) {
	f := newFixture(t, sim.Options{})
	keys := numbered("%03d", 300)
	f.put(keys...)
	first := f.mustSelect(restore.Request{Sources: f.urls(""), Sample: 10})
	require.Len(t, first.items, 10)
	match := regexp.MustCompile(`Sampled 10 of 300 objects; --seed (\d+)`).FindStringSubmatch(first.notes[0])
	require.NotNil(t, match, first.notes)
	seed, err := strconv.ParseInt(match[1], 10, 64)
	require.NoError(t, err)

	f.SetQuirks(sim.Quirks{PageSize: 9})
	assert.Equal(t, first.keys(), f.mustSelect(restore.Request{Sources: f.urls(""), Sample: 10, Seed: &seed}).keys())
	list := f.file(lines(f.urls(append(keys, keys...)...)))
	assert.Equal(t, first.keys(), f.mustSelect(restore.Request{FilesFrom: list, Sample: 10, Seed: &seed}).keys())
	otherSeed := restore.Request{Sources: f.urls(""), Sample: 10, Seed: new(seed + 1)}
	assert.NotEqual(t, first.keys(), f.mustSelect(otherSeed).keys())
	assert.Len(t, f.mustSelect(restore.Request{Sources: f.urls(""), Sample: 1 << 62}).items, 300)
}

func TestASampleIsUniform(t *testing.T) {
	f := newFixture(t, sim.Options{})
	store, catalog, err := f.options.Connect(f.scheme)
	require.NoError(t, err)
	f.options.Connect = func(string) (provider.Store, provider.Catalog, error) { return store, catalog, nil }
	for _, key := range numbered("%d", 10) {
		f.Put(bucket, sim.Object{Key: key})
	}
	chosen := map[string]int{}
	for seed := range int64(200) {
		for _, key := range f.mustSelect(restore.Request{Sources: f.urls(""), Sample: 3, Seed: &seed}).keys() {
			chosen[key]++
		}
	}
	require.Len(t, chosen, 10)
	for key, times := range chosen {
		assert.InDelta(t, 60, times, 20, "%s: three standard deviations", key)
	}
}

func TestCheckNamesTheInvalidField(t *testing.T) {
	one := []string{"s3://b/k"}
	valid := restore.Request{Sources: one, At: "2d", Include: []string{"**/*.jpg"}}
	require.NoError(t, selection.Check(valid, time.Now()))
	for _, test := range []struct {
		field   string
		request restore.Request
	}{
		{"sources", restore.Request{}},
		{"sources", restore.Request{Sources: []string{"b/k"}}},
		{"sources", restore.Request{Sources: []string{"s3://b/k", "gs://b/k"}}},
		{"sources", restore.Request{Sources: []string{"s3://b/", "s3://c/"}, FilesFrom: "list"}},
		{"files_from", restore.Request{FilesFrom: "-"}},
		{"files_from", restore.Request{FilesFrom: "s3://b/inventory/"}},
		{"encoding", restore.Request{Sources: one, Encoding: "gb18030"}},
		{"include", restore.Request{Sources: one, Include: []string{"[a"}}},
		{"exclude", restore.Request{Sources: one, Exclude: []string{""}}},
		{"class", restore.Request{Sources: one, Classes: []string{" "}}},
		{"min_size", restore.Request{Sources: one, MinSize: 2, MaxSize: new(restore.Size(1))}},
		{"modified_before", restore.Request{Sources: one, ModifiedBefore: "03/04/2026"}},
		{"modified_after", restore.Request{Sources: one, ModifiedAfter: "1d", ModifiedBefore: "2d"}},
		{"deleted_after", restore.Request{Sources: one, DeletedAfter: "soon"}},
		{"at", restore.Request{Sources: one, At: "1d", AllVersions: true}},
		{"at", restore.Request{Sources: one, At: "1d", DeletedAfter: "2d"}},
		{"version_id", restore.Request{Sources: one, VersionID: "v", At: "1d"}},
		{"version_id", restore.Request{Sources: one, VersionID: "v", Generation: 1}},
		{"version_id", restore.Request{Sources: []string{"s3://b/k", "s3://b/l"}, VersionID: "v"}},
		{"generation", restore.Request{FilesFrom: "list", Generation: 1}},
		{"generation", restore.Request{Sources: one, Generation: -1}},
		{"sample", restore.Request{Sources: one, Sample: -1}},
		{"seed", restore.Request{Sources: one, Seed: new(int64(1))}},
	} {
		err, ok := errors.AsType[*restore.Error](selection.Check(test.request, time.Now()))
		require.True(t, ok, "%+v", test.request)
		assert.Equal(t, restore.ErrInvalidRequest, err.Kind)
		assert.Equal(t, test.field, err.Field, err.Message)
	}
}
