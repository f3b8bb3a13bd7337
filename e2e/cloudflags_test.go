package e2e

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/sim"
)

func TestGCSRestoresADeletedObject(t *testing.T) {
	w := newWorld(t, sim.Options{Provider: sim.GCS})
	w.cloud.Put(bucket, sim.Object{Key: "a.txt", Size: 9, Modified: time.Now().Add(-time.Second), Deleted: time.Now()})

	result := w.Run("restore", "gs://vault/a.txt", "--json").Exits(0).Result()
	live, found := w.cloud.Stat(bucket, "a.txt")
	require.True(t, found)
	assert.Equal(t, live.Version, result.RestoredVersion)
	assert.Contains(t, string(result.Object), `"name": "a.txt"`)
	assert.Equal(t, 1, w.requests())
}

func TestGCSPreconditionFlags(t *testing.T) {
	w := newWorld(t, sim.Options{Provider: sim.GCS})
	// Each flag is given one value that holds and one that does not, and no two flags agree on both.
	for key, c := range map[string]struct {
		flag  string
		holds bool
	}{
		"a": {"--if-generation-match 4242", true}, "b": {"--if-generation-match 0", false},
		"c": {"--if-generation-not-match 2", true}, "d": {"--if-generation-not-match 4242", false},
		"e": {"--if-metageneration-match 1", true}, "f": {"--if-metageneration-match 2", false},
		"g": {"--if-metageneration-not-match 2", true}, "h": {"--if-metageneration-not-match 1", false},
	} {
		w.cloud.Put(bucket,
			sim.Object{Key: key, Data: []byte("deleted"), Modified: time.Now().Add(-time.Second), Deleted: time.Now()})
		w.cloud.Put(bucket, sim.Object{Key: key, Data: []byte("live"), Generation: 4242})

		outcome := w.Run(append([]string{"restore", "gs://vault/" + key}, strings.Fields(c.flag)...)...)

		live, _ := w.cloud.Stat(bucket, key)
		if c.holds {
			outcome.Exits(0)
			assert.Equal(t, "deleted", string(live.Bytes()), c.flag)
		} else {
			assert.Regexp(t, "failed: vault/"+key+".*(?i:condition)", outcome.Exits(2).Stderr, c.flag)
			assert.Equal(t, "live", string(live.Bytes()), c.flag)
		}
	}
}

func TestRequesterPays(t *testing.T) {
	t.Parallel()
	for scheme, c := range map[string]struct {
		provider      sim.Provider
		object        sim.Object
		flag, refusal string
	}{
		"s3":  {sim.S3, sim.Object{Class: sim.Glacier}, "--requester-pays", "access denied"},
		"oss": {sim.OSS, sim.Object{Class: sim.Archive}, "--requester-pays", "access denied"},
		"gs": {
			sim.GCS, sim.Object{Modified: time.Now().Add(-time.Second), Deleted: time.Now()}, "--billing-project=payer",
			"--billing-project",
		},
	} {
		t.Run(scheme, func(t *testing.T) {
			w := newWorld(t, sim.Options{Provider: c.provider})
			w.cloud.CreateBucket(sim.Bucket{Name: bucket, RequesterPays: true})
			c.object.Key, c.object.Size = "data/a", 100
			w.cloud.Put(bucket, c.object)
			source := scheme + "://vault/data/"

			assert.Contains(t, w.Run("plan", source).Exits(1).Stderr, c.refusal)
			w.Run("get", source, "out", c.flag).Exits(0)

			assertDelivered(t, w.cloud, "data/", w.Path("out"))
			assert.Equal(t, 1, w.requests())
		})
	}
}
