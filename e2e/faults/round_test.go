package faults

import (
	"context"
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

// round is one run of a recipe, with a simulator, a data directory and servers of its own.
type round struct {
	recipe
	t      *testing.T
	totals *counters
	log    *eventLog

	cloud *sim.Cloud
	user  *binary.User
	// content is what each key held at the start.
	content    map[string][]byte
	disks      map[faultKind]disk
	ledger     *postgres.Server
	temporal   *cluster.Cluster
	capChanges chan fault

	// aborted is closed once the round has failed in a way that makes waiting pointless.
	aborted    <-chan struct{}
	abort      func()
	background sync.WaitGroup
	mu         sync.Mutex
	running    []*binary.Process
	over       bool
}

func newRound(t *testing.T, recipe recipe, totals *counters) *round {
	ctx, abort := context.WithCancel(t.Context())
	r := &round{
		recipe: recipe, t: t, totals: totals, content: map[string][]byte{}, disks: map[faultKind]disk{},
		capChanges: make(chan fault, len(recipe.faults)), aborted: ctx.Done(), abort: abort,
	}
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
	r.putObjects()
	r.fillDestination()
	r.log = newEventLog()
	return r
}

func (r *round) prepareDisk(kind faultKind, dir string) {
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
		// Rounding up to midnight would double the wait for a window to close.
		Quirks: sim.Quirks{ExactExpiry: r.shortWindows()},
	})
	r.user = r.user.With("AWS_ENDPOINT_URL_STS=" + endpoint)
	credentials := "none"
	if r.provider != sim.GCS {
		credentials = "file:credentials"
		r.saveCredentials(sim.Key{ID: sim.DefaultAccessKey, Secret: sim.DefaultSecretKey})
	}
	const config = "[remotes.%s]\nendpoint = %q\nregion = %q\ncredentials = %q\n"
	r.user.Write("thaw.toml", fmt.Sprintf(config, r.provider, endpoint, r.cloud.Options().Region, credentials))
}

func (r *round) putObjects() {
	for i, o := range r.objects {
		// Some are past their minimum storage duration, and none is near the end of a day of its age.
		o.Modified = time.Now().Add(-time.Duration(i%5)*50*sim.Day - time.Hour)
		if r.provider == sim.GCS {
			o.Deleted = time.Now()
		}
		r.cloud.Put(bucket, o)
		r.content[o.Key] = r.cloud.Versions(bucket, o.Key)[0].Bytes()
	}
}

func (r *round) saveCredentials(key sim.Key) {
	r.cloud.AddKey(key)
	assert.NoError(r.t, os.Rename(r.user.Write("credentials.new", witness.KeyFile(key)), r.user.Path("credentials")))
}

// history is what happened to the version of a key that the round began with.
func (r *round) history(key string) sim.History {
	for history := range r.cloud.Histories() {
		if history.Bucket == bucket && history.Key == key {
			return history
		}
	}
	return sim.History{}
}

func (r *round) execute() {
	defer r.reportResult()
	r.scheduleFaults()
	r.background.Go(r.watch)
	jobs := r.jobs()
	var users sync.WaitGroup
	for _, j := range jobs {
		users.Go(j.runToEnd)
	}
	users.Wait()
	r.stopFaults()
	if !r.t.Failed() {
		r.judge(jobs)
	}
}

// watch aborts a round that passes its deadline, or that is already paying without bound.
func (r *round) watch() {
	for !r.isOver() && !r.t.Failed() {
		time.Sleep(5 * pollEvery)
		r.judgeRepeats()
		if time.Since(r.log.began) > *deadlineFlag {
			r.broken(accountedFor, "the restore has not ended after %s", *deadlineFlag)
		}
	}
	if r.t.Failed() {
		r.abort()
	}
}

// await waits until a condition holds, or the round is aborted.
func (r *round) await(condition func() bool) {
	for !condition() && !r.isAborted() {
		time.Sleep(pollEvery)
	}
}

func (r *round) isAborted() bool { return isClosed(r.aborted) }

func isClosed(channel <-chan struct{}) bool {
	select {
	case <-channel:
		return true
	default:
		return false
	}
}

// unlessOver runs f, which may start work in the background, unless the jobs have ended.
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

// stopFaults lets no more faults begin, and waits for those under way to end.
func (r *round) stopFaults() {
	r.mu.Lock()
	r.over = true
	r.mu.Unlock()
	r.background.Wait()
	r.killAll()
}

func (r *round) reportResult() {
	if !r.t.Failed() {
		r.totals.add("rounds passed", 1)
		return
	}
	r.totals.add("rounds failed", 1)
	r.t.Logf("to repeat it: go test ./e2e/faults -seeds %d\n%s\n%s", r.seed, r.recipe, r.log)
}

// run runs a command to its end. A fault may kill it.
func (r *round) run(args ...string) binary.Outcome { return r.wait(r.start(args...)) }

// start starts a command once no outage is under way.
func (r *round) start(args ...string) *binary.Process {
	r.await(func() bool { return !r.log.inOutage() })
	r.log.printf("$ thaw %v", args)
	process := r.user.Start(args...)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.running = append(r.running, process)
	return process
}

func (r *round) wait(process *binary.Process) binary.Outcome {
	select {
	case <-process.Done():
	case <-r.aborted:
		process.Kill()
	}
	outcome := process.Wait()
	r.log.printf("thaw %s ended with %d:\n%s", process.Cmd.Args[1], outcome.Code, outcome.Stderr)
	return outcome
}

func (r *round) alive() []*binary.Process {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.running = slices.DeleteFunc(r.running, func(p *binary.Process) bool { return isClosed(p.Done()) })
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
