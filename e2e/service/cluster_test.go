package service

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/binary"
	"github.com/thaw-restore/thaw/internal/testenv/cluster"
	"github.com/thaw-restore/thaw/restore"
)

// fleet is docker/compose.yaml as processes.
type fleet struct {
	*site
	cluster *cluster.Cluster
	// restores is the allowed directory: a link, as a stand-in for a mount point.
	restores string
}

func TestWorkersOnPostgres(t *testing.T) {
	t.Parallel()
	f := &fleet{site: newSite(t), cluster: cluster.Start(t)}
	f.restores = f.Path("restores")
	f.mount(t, "volume")
	f.User = f.With("TEMPORAL_ADDRESS="+f.cluster.Address(), "THAW_LEDGER="+f.cluster.Postgres.NewDatabase(t))
	local := strings.NewReplacer("http://simulator:9400", f.url, "/restores", f.restores)
	f.Write("thaw.toml", local.Replace(readDocker(t, "thaw.toml")))

	survivor := f.testAKilledWorker(t)
	f.testAnotherLedger(t, survivor)
	f.testAnotherStorage(t)
	f.testOutages(t)
}

func readDocker(t *testing.T, name string) string {
	text, err := os.ReadFile(filepath.Join("..", "..", "docker", name))
	require.NoError(t, err)
	return string(text)
}

func (f *fleet) mount(t *testing.T, volume string) {
	require.NoError(t, os.MkdirAll(f.Path(volume), 0o755))
	require.NoError(t, os.RemoveAll(f.restores))
	require.NoError(t, os.Symlink(f.Path(volume), f.restores))
}

// machine has a data directory of its own.
func (f *fleet) machine(t *testing.T) *binary.User { return f.With("THAW_DATA_DIR=" + t.TempDir()) }

// testAKilledWorker kills a worker at a moment when a retrieval has been paid for, and not yet answered.
func (f *fleet) testAKilledWorker(t *testing.T) (survivor daemon) {
	const objects = 600
	f.cloud.AddKey(sim.Key{ID: "SECOND", Secret: "second-secret"})
	workers := []daemon{
		startDaemon(f.machine(t), "worker"),
		startDaemon(f.machine(t).With("AWS_ACCESS_KEY_ID=SECOND", "AWS_SECRET_ACCESS_KEY=second-secret"), "worker"),
	}
	assert.Contains(t, workers[0].log(t)[0].Command,
		"temporal operator search-attribute create --namespace default --name ThawRemote --type Keyword")

	var requests, victim atomic.Int32
	killed := make(chan struct{})
	f.cloud.SetHook(func(call sim.Call) {
		if call.Op == sim.OpRestore && call.Done && requests.Add(1) == objects/3 {
			if strings.Contains(call.Header.Get("Authorization"), "SECOND") {
				victim.Store(1)
			}
			workers[victim.Load()].Kill()
			close(killed)
		}
	})
	id := detach(f.User, "get", f.put("batch", objects, sim.Object{}), filepath.Join(f.restores, "batch"),
		"--tier", "expedited", "--days", "30", "--yes")
	workers[0].Await("a worker is killed", func() bool { return requests.Load() >= objects/3 })
	<-killed
	survivor = workers[1-victim.Load()]

	result := survivor.awaitState(f.User, id, restore.Succeeded)

	assert.Equal(t, restore.Counts{Total: objects, Delivered: objects}, result.Objects)
	assert.Equal(t, objects, f.cloud.Record().Retrievals)
	f.assertLedgerIsTheBill(t, id)
	for _, key := range f.cloud.Keys(bucket) {
		object, _ := f.cloud.Stat(bucket, key)
		content, err := os.ReadFile(filepath.Join(f.restores, key))
		require.NoError(t, err)
		require.Equal(t, object.Bytes(), content, key)
	}
	return survivor
}

func (f *fleet) assertLedgerIsTheBill(t *testing.T, id string) {
	var recorded, billed []string
	var inferred int
	for line := range strings.Lines(f.Run("fees", id, "--format", "jsonl").Exits(0).Stdout) {
		var fee restore.FeeEvent
		require.NoError(t, json.Unmarshal([]byte(line), &fee))
		if fee.Kind == restore.FeeRetrieval || fee.Kind == restore.FeeRestoreRequest || fee.Kind == restore.FeeRenewal {
			recorded = append(recorded, fmt.Sprint(fee.Key, " ", fee.Kind, " ", fee.Amount))
		}
		if fee.Inferred {
			inferred++
		}
	}
	for _, line := range f.cloud.Lines(sim.Retrieval, sim.RestoreRequest, sim.Renewal) {
		billed = append(billed, fmt.Sprint(line.Key, " ", line.Kind, " ", line.Amount))
	}
	slices.Sort(recorded)
	slices.Sort(billed)
	assert.Equal(t, billed, recorded)
	assert.Positive(t, inferred, "the reply that the kill cut off")
}

func (f *fleet) testAnotherLedger(t *testing.T, right daemon) {
	paid := f.cloud.Record().Retrievals
	id := detach(f.User, "restore", f.put("slow", 1, sim.Object{ThawTime: sim.Never}), "--tier", "expedited",
		"--timeout", "30d")
	right.Await("it is requested", func() bool { return f.cloud.Record().Retrievals > paid })
	right.stop(t)

	wrong := startDaemon(f.machine(t).With("THAW_LEDGER="), "worker")
	calls := f.cloud.Record().Count()
	wrong.Await("it refuses the restore", func() bool {
		return strings.Contains(wrong.Stderr(), "give all workers of a queue the same --ledger")
	})
	assert.Equal(t, calls, f.cloud.Record().Count())
	wrong.stop(t)

	f.cloud.FinishThaws()
	right = startDaemon(f.machine(t), "worker")
	right.awaitState(f.User, id, restore.Succeeded)
	right.stop(t)
}

func (f *fleet) testAnotherStorage(t *testing.T) {
	f.mount(t, "local-disk")
	assert.Contains(t, f.machine(t).Run("worker").Exits(1).Stderr, "is not the storage that other workers")
	f.mount(t, "volume")
}

func (f *fleet) testOutages(t *testing.T) {
	d := startDaemon(f.machine(t), "serve", "--ui-port", "0")
	assert.Equal(t, f.cluster.Address(), d.address("Temporal"))
	_, page := get(t, d.address("Web UI")+"/api/v1/namespaces/default/workflows", "")
	assert.Contains(t, page, "archive-batch-")

	f.cluster.Stop(t)
	status, text := d.probe(t, "/readyz")
	assert.Equal(t, http.StatusServiceUnavailable, status)
	assert.Equal(t, "worker: ok\nledger: ok\ntemporal: not ready\n", text)

	f.cluster.Postgres.Stop(t)
	_, text = d.probe(t, "/readyz")
	assert.Contains(t, text, "ledger: not ready")
	assert.Contains(t, d.metrics(t), "thaw_ledger_up")
	assert.Zero(t, d.metrics(t)["thaw_ledger_up"])
	status, _ = d.probe(t, "/healthz")
	assert.Equal(t, http.StatusOK, status, "a restart would fix nothing")
	d.stop(t)
}

func TestComposeUsesRealFlags(t *testing.T) {
	t.Parallel()
	var compose struct {
		Services map[string]struct{ Command []string }
	}
	require.NoError(t, yaml.Unmarshal([]byte(readDocker(t, "compose.yaml")), &compose))
	for _, name := range []string{"simulator", "worker-1", "worker-2"} {
		command := compose.Services[name].Command
		require.NotEmpty(t, command, name)
		// The flags are read before the help is printed.
		assert.Contains(t, binary.NewUser(t).Run(append(command, "--help")...).Exits(0).Stdout,
			"thaw "+command[0]+" [flags]")
	}
}
