package sim_test

import (
	"go/build"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/sim"
)

func TestImportsNothingElseOfThaw(t *testing.T) {
	self, err := build.ImportDir(".", 0)
	require.NoError(t, err)
	require.NotEmpty(t, self.Imports)
	for _, path := range self.Imports {
		assert.NotContains(t, path, "thaw-restore")
	}
}

func TestThawTimesFollowTheSeedAndFillTheRange(t *testing.T) {
	draw := func(seed uint64) (times []time.Duration) {
		cloud := sim.New(sim.Options{Seed: seed, Now: func() time.Time { return start }})
		for i := range 200 {
			cloud.Put(bucket, sim.Object{Key: strconv.Itoa(i), Class: sim.Glacier, Thawing: sim.Standard})
		}
		for history := range cloud.Histories() {
			times = append(times, history.Windows[0].Ready.Sub(start))
		}
		return times
	}
	first := draw(1)
	assert.Equal(t, first, draw(1))
	assert.NotEqual(t, first, draw(2))
	quarters := map[time.Duration]bool{}
	for _, took := range first {
		quarters[took.Truncate(30*time.Minute)/time.Minute] = true
	}
	assert.Equal(t, map[time.Duration]bool{180: true, 210: true, 240: true, 270: true}, quarters)
}

func TestSamplesNeedARestoreOnEveryProvider(t *testing.T) {
	states := map[sim.Provider]sim.State{
		sim.S3: sim.Frozen, sim.OSS: sim.Frozen, sim.OBS: sim.Frozen, sim.GCS: sim.SoftDeleted,
	}
	for provider, want := range states {
		cloud := sim.New(sim.Options{Provider: provider, TimeScale: 1e6})
		cloud.LoadSamples()
		assert.Equal(t, want, cloud.Versions(sim.SampleBucket, "photos/2020/lake.jpg")[0].State, provider)
		assert.Equal(t, sim.Readable, cloud.Versions(sim.SampleBucket, "photos/cover.jpg")[0].State, provider)
	}
}
