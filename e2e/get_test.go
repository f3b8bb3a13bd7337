package e2e

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/binary"
	"github.com/thaw-restore/thaw/internal/testenv/minio"
	"github.com/thaw-restore/thaw/restore"
)

func TestMixedClassesArrive(t *testing.T) {
	t.Parallel()
	for provider, classes := range map[sim.Provider][2]string{
		sim.S3: {sim.Glacier, sim.DeepArchive}, sim.OSS: {sim.Archive, sim.ColdArchive},
	} {
		t.Run(string(provider), func(t *testing.T) {
			w := newWorld(t, sim.Options{Provider: provider})
			w.fill("data/a readable ", "", 2)
			w.fill("data/cold/a+b%20#", classes[0], 3)
			w.fill("data/colder/", classes[1], 3)
			w.fill("data-old/", classes[0], 1)
			get := []string{"get", string(provider) + "://vault/data", "out", "--json"}

			result := w.Run(get...).Exits(0).Result()
			assert.Equal(t, restore.Succeeded, result.State)
			assert.Equal(t, restore.Counts{Total: 8, Delivered: 8}, result.Objects)
			assertDelivered(t, w.cloud, "data/", w.Path("out"))

			assert.Equal(t, restore.Counts{Total: 8, Skipped: 8}, w.Run(get...).Exits(0).Result().Objects)
			w.assertPaidOnce(6)
		})
	}
}

func TestThreeOfSixteenFailAndAreRetried(t *testing.T) {
	w := newWorld(t, sim.Options{})
	w.fill("data/", sim.Glacier, 16)
	w.cloud.Inject(sim.Fault{Op: sim.OpRestore, Key: "data/03", Effect: sim.Deny})
	w.cloud.Inject(sim.Fault{Op: sim.OpGet, Key: "data/07", Effect: sim.Deny})
	w.cloud.SetHook(func(call sim.Call) {
		if call.Op == sim.OpRestore && call.Key == "data/11" && !call.Done {
			w.cloud.Delete(bucket, call.Key)
		}
	})

	first := w.Run("get", "s3://vault/data/", "out", "--json", "--report", "report.jsonl").Exits(2)
	assert.Equal(t, restore.Partial, first.Result().State)
	assert.Equal(t, restore.Counts{Total: 16, Delivered: 13, Failed: 3}, first.Result().Objects)
	for _, key := range []string{"03", "07", "11"} {
		assert.Contains(t, first.Stderr, "failed: vault/data/"+key+": ")
	}
	assert.Len(t, jsonLines[restore.Item](t, string(filesIn(t, w.Home)["report.jsonl"])), 16)
	failures := w.Run(hint(t, first.Stderr, "report")...).Exits(0).Stdout
	assert.Equal(t, 1+3, strings.Count(failures, "\n"))

	w.cloud.ClearFaults()
	w.cloud.SetHook(nil)
	w.cloud.Put(bucket, sim.Object{Key: "data/11", Size: 11})
	second := w.elsewhere().Run(append(hint(t, first.Stderr, "retry"), "--json")...).Exits(0)
	assert.Equal(t, restore.Counts{Total: 3, Delivered: 3}, second.Result().Objects)
	assertDelivered(t, w.cloud, "data/", w.Path("out"))
	w.assertPaidOnce(15)
}

func TestPipedListWithoutSource(t *testing.T) {
	w := newWorld(t, sim.Options{})
	w.fill("data/", sim.Glacier, 2)
	const hostile = "=gone\x1b[2J"
	w.Stdin = strings.NewReader("s3://vault/data/00\r\ns3://vault/" + hostile + "\r\n")

	first := w.Run("restore", "--files-from", "-").Exits(2)
	w.Stdin = nil
	assert.Contains(t, first.Stderr, `failed: vault/=gone\x1b[2J: line 2`)
	id := w.only().ID
	status := w.Run("status", id).Exits(0)
	assert.NotContains(t, first.Stdout+first.Stderr+status.Stdout+status.Stderr, "\x1b")

	w.cloud.Put(bucket, sim.Object{Key: hostile, Class: sim.Glacier, Size: 5})
	assert.Equal(t, restore.Counts{Total: 1, Ready: 1},
		w.elsewhere().Run("retry", id, "--json").Exits(0).Result().Objects)

	report := w.Run("report", id).Exits(0).Stdout
	rows, err := csv.NewReader(strings.NewReader(report)).ReadAll()
	require.NoError(t, err)
	const columns = "bucket key version size class tier outcome reason expires_at path restored_version"
	assert.Equal(t, strings.Fields(columns), rows[0][:11])
	assert.Equal(t, "'"+hostile, rows[1][1])
	var plan restore.Plan
	planned := w.Run("plan", "--files-from", w.Write("again.csv", report), "--json").Exits(0)
	require.NoError(t, json.Unmarshal([]byte(planned.Stdout), &plan))
	assert.Equal(t, [3]int64{2, 40_005, 0}, [3]int64{plan.Objects, plan.Bytes, plan.Failed})
}

func TestOBSNeedsAYesForItsUnknownPrices(t *testing.T) {
	w := newWorld(t, sim.Options{Provider: sim.OBS})
	w.fill("data/", sim.Glacier, 2)

	asked := w.Run("get", "obs://vault/data/", "out", "--json").Exits(3)
	assert.Contains(t, asked.Stdout, `"quoted": null`)
	const settings = "thaw.toml, set:\n" +
		"  remotes.obs.prices.classes.GLACIER.tiers.standard.per_1000\n  remotes.obs.prices."
	assert.Contains(t, asked.Stderr, settings)
	assert.Contains(t, w.Run("restore", "obs://vault/data/", "--max-cost", "1", "--data-dir", "other").Exits(1).Stderr,
		settings)
	assert.Zero(t, w.requests())

	w.Run("get", "obs://vault/data/", "out", "--yes").Exits(0)
	assert.Equal(t, asked.Result().ID, w.only().ID)
	assertDelivered(t, w.cloud, "data/", w.Path("out"))
	assert.Equal(t, 2, w.cloud.Record().Retrievals)
}

func TestVendorDescribedInTheConfiguration(t *testing.T) {
	w := newWorld(t, sim.Options{Classes: map[string]sim.Tiers{"VAULT": {sim.Standard: {Latest: time.Hour}}}})
	w.fill("data/", "VAULT", 2)
	w.Write("thaw.toml", fmt.Sprintf(`[remotes.tape]
dialect = "s3-compatible"
endpoint = %q
credentials = "env:TAPE"

[remotes.tape.classes.VAULT]
window = "from_now"
tiers.standard = { latest = "1h" }
`, w.url))

	user := w.elsewhere().With("AWS_SECRET_ACCESS_KEY=wrong", "THAW_TIME_SCALE=720",
		"TAPE_ACCESS_KEY_ID="+sim.DefaultAccessKey, "TAPE_SECRET_ACCESS_KEY="+sim.DefaultSecretKey)
	user.Run("get", "tape://vault/data/", "out", "--yes").Exits(0)
	assertDelivered(t, w.cloud, "data/", w.Path("out"))
	assert.Equal(t, 2, w.cloud.Record().Retrievals)
}

func TestMinIO(t *testing.T) {
	t.Parallel()
	server := minio.Start(t)
	objects := map[string][]byte{
		"a b+c.txt": []byte("first"), "deep/large.bin": []byte(strings.Repeat("0123456789", 300_000)),
	}
	archived := map[string][]byte{}
	for name, content := range objects {
		archived["old/"+name] = content
	}
	server.Archive(t, minio.Bucket, archived)
	user := binary.NewUser(t, append(server.Env(), "THAW_TIME_SCALE=60")...)

	user.Run("get", "s3://data/old/", "out", "--tier", "expedited").Exits(0)
	assert.Equal(t, objects, filesIn(t, user.Path("out")))

	user.Run("get", "s3://data/old/", "s3://data/new/").Exits(0)
	for name, content := range objects {
		assert.True(t, server.Restored(t, minio.Bucket, "old/"+name))
		assert.Equal(t, content, server.Get(t, minio.Bucket, "new/"+name))
	}
}

func TestLooseDataDirectory(t *testing.T) {
	w := newWorld(t, sim.Options{})
	mode := func(dir string) os.FileMode {
		require.NoError(t, os.MkdirAll(dir, 0o755))
		require.NoError(t, os.Chmod(dir, 0o755))
		w.Run("list", "--data-dir", dir).Exits(0)
		info, err := os.Stat(dir)
		require.NoError(t, err)
		return info.Mode().Perm()
	}
	assert.EqualValues(t, 0o700, mode(w.Path("own")))
	w.Write("shared/notes.txt", "not thaw's")
	assert.EqualValues(t, 0o755, mode(w.Path("shared")))
}
