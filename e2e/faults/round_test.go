package faults

import (
	"fmt"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/sim/simtest"
	"github.com/thaw-restore/thaw/internal/testenv/binary"
	"github.com/thaw-restore/thaw/internal/testenv/cluster"
	"github.com/thaw-restore/thaw/internal/testenv/postgres"
	"github.com/thaw-restore/thaw/internal/testenv/witness"
)

const (
	bucket     = "archive"
	copyBucket = "copies"
	folder     = "data/"
	pollEvery  = 100 * time.Millisecond
)

// round is a recipe being played, on a cloud, a data directory and servers of its own.
type round struct {
	recipe
	t      *testing.T
	totals *tally
	log    *logbook

	cloud *sim.Cloud
	user  *binary.User
	// content is what each key held at the start.
	content  map[string][]byte
	disks    map[troubleKind]disk
	ledger   *postgres.Server
	temporal *cluster.Cluster

	background sync.WaitGroup
	mu         sync.Mutex
	running    []*binary.Process
	over       bool
}

func newRound(t *testing.T, recipe recipe, totals *tally) *round {
	r := &round{recipe: recipe, t: t, totals: totals, content: map[string][]byte{}, disks: map[troubleKind]disk{}}
	r.user = binary.NewUser(t, fmt.Sprintf("THAW_TIME_SCALE=%g", r.scale()))
	if r.has(ledgerRestart) {
		r.ledger = postgres.Start(t)
		r.user = r.user.With("THAW_LEDGER=" + r.ledger.URL())
	}
	if r.has(temporalRestart) {
		r.temporal = cluster.Start(t)
		r.user = r.user.With("TEMPORAL_ADDRESS=" + r.temporal.Address())
	}
	r.prepareDisk(fullDestination, r.user.Path("disk"))
	r.prepareDisk(fullDataDir, r.user.DataDir)
	r.startCloud()
	r.log = newLogbook()
	return r
}

func (r *round) prepareDisk(kind troubleKind, dir string) {
	if !r.has(kind) {
		return
	}
	var err error
	if r.disks[kind], err = mountDisk(r.t, dir); err != nil {
		r.totals.add(fmt.Sprintf("left out: %s, since no disk could be mounted (%v)", kind, err), 1)
	}
}

func (r *round) startCloud() {
	var endpoint string
	r.cloud, endpoint = simtest.Start(r.t, sim.Options{
		Provider: r.provider, TimeScale: r.scale(), Seed: r.seed, Latency: 5 * time.Millisecond,
		// Rounding up to midnight would double the wait for a lapse.
		Quirks: sim.Quirks{ExactExpiry: r.has(away)},
	})
	credentials := "none"
	if r.provider != sim.GCS {
		credentials = "file:keys"
		r.saveKey(sim.Key{ID: sim.DefaultAccessKey, Secret: sim.DefaultSecretKey})
	}
	r.user.Write("thaw.toml", fmt.Sprintf("[remotes.%s]\nendpoint = %q\nregion = %q\ncredentials = %q\n", r.provider, endpoint, r.cloud.Options().Region, credentials))
	r.cloud.CreateBucket(sim.Bucket{Name: copyBucket})
	for _, o := range r.objects {
		if r.provider == sim.GCS {
			o.Modified, o.Deleted = time.Now().Add(-time.Hour), time.Now()
		}
		r.cloud.Put(bucket, o)
		r.content[o.Key] = r.cloud.Versions(bucket, o.Key)[0].Bytes()
	}
}

func (r *round) saveKey(key sim.Key) {
	r.cloud.AddKey(key)
	assert.NoError(r.t, os.Rename(r.user.Write("keys.new", witness.KeyFile(key)), r.user.Path("keys")))
}

func (r *round) play() {
	defer r.conclude()
	r.arm()
	jobs := r.jobs()
	var users sync.WaitGroup
	for _, j := range jobs {
		users.Go(j.seeThrough)
	}
	users.Wait()
	r.calm()
	if !r.t.Failed() {
		r.judge(jobs)
	}
}

// unlessOver runs f, which may start work in the background, unless the commands have ended.
func (r *round) unlessOver(f func()) {
	r.mu.Lock()
	if r.over {
		r.mu.Unlock()
		return
	}
	r.background.Add(1)
	r.mu.Unlock()
	defer r.background.Done()
	f()
}

func (r *round) isOver() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.over
}

// calm lets no more troubles begin, and waits for those under way to end.
func (r *round) calm() {
	r.mu.Lock()
	r.over = true
	r.mu.Unlock()
	r.background.Wait()
	r.killAll()
}

func (r *round) conclude() {
	if !r.t.Failed() {
		r.totals.add("rounds passed", 1)
		return
	}
	r.totals.add("rounds failed", 1)
	r.t.Logf("to repeat it: go test ./e2e/faults -rounds 1 -seed %d\n%s\n%s", r.seed, r.recipe, r.log)
}

// run runs a command that troubles may kill, once nothing that it needs is out.
func (r *round) run(args ...string) binary.Outcome {
	for r.log.inOutage() {
		time.Sleep(pollEvery)
	}
	r.log.note("$ thaw %v", args)
	process := r.user.Start(args...)
	r.mu.Lock()
	r.running = append(r.running, process)
	r.mu.Unlock()
	outcome := process.Wait()
	r.log.note("thaw %s ended with %d:\n%s", args[0], outcome.Code, outcome.Stderr)
	return outcome
}

func (r *round) alive() []*binary.Process {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.running = slices.DeleteFunc(r.running, func(p *binary.Process) bool {
		select {
		case <-p.Done():
			return true
		default:
			return false
		}
	})
	return slices.Clone(r.running)
}

// kill ends one of the running commands, which may or may not be the one that hosts the engine.
func (r *round) kill(which int) {
	if alive := r.alive(); len(alive) > 0 {
		alive[which%len(alive)].Kill()
	}
}

func (r *round) killAll() {
	for _, process := range r.alive() {
		process.Kill()
	}
}
