// Package rig runs whole restores in a test: the real workflows on Temporal's time-skipping
// suite, the real activities and ledger, and the real SDKs against the simulator on the suite's
// clock. That clock stands still between the rig's calls. When the test ends, the rig's judge
// (judge.go) checks thaw's guarantees against the simulator's own bill and record.
package rig

import (
	"cmp"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/config"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/sim/simtest"
	"github.com/thaw-restore/thaw/internal/steps"
	"github.com/thaw-restore/thaw/internal/testenv/offline"
	"github.com/thaw-restore/thaw/internal/testenv/witness"
	"github.com/thaw-restore/thaw/restore"
	"github.com/thaw-restore/thaw/worker"
)

// Bucket is the one that Put fills.
const Bucket = "archive"

// Epoch is when every rig's clock starts. It is in the past, so that nothing seen in real time seems old.
var Epoch = time.Date(2025, time.January, 6, 9, 30, 0, 0, time.UTC)

// Options describe a rig.
type Options struct {
	// Sim's clock is replaced by the suite's.
	Sim sim.Options
	// Remote is added to thaw.toml, in the table of the simulated remote.
	Remote string
	// Ledger is a database's URL; a new SQLite file if empty.
	Ledger string
	// StepsPerRun, if set, has Temporal suggest that a part continue as new after so many activities.
	StepsPerRun int
}

// Rig is one simulated cloud and one worker.
type Rig struct {
	Cloud  *sim.Cloud
	Ledger *ledger.Ledger
	Steps  *steps.Runner
	// GapsExpected tells the judge that windows may close and be thawed again.
	GapsExpected bool
	// KeepsInterrupted tells the judge that no worker ran for part of a keep, so the keep may fall short.
	KeepsInterrupted bool

	t       testing.TB
	dir     string
	suite   *suite
	crashes *crashes
	runs    []*Run
	// quoted is what the calls of Quote have added to the simulator's bill.
	quoted decimal.Decimal
}

// isolate stops the SDKs from reading the user's files or calling the metadata service. It avoids t.Setenv,
// which parallel tests can't use.
var isolate = sync.OnceFunc(func() {
	for _, variable := range offline.Env() {
		name, value, _ := strings.Cut(variable, "=")
		_ = os.Setenv(name, value)
	}
	_ = os.Setenv("AWS_CONFIG_FILE", os.DevNull)
	_ = os.Setenv("AWS_SHARED_CREDENTIALS_FILE", os.DevNull)
	_ = os.Unsetenv("AWS_PROFILE")
	_ = os.Unsetenv("AWS_CA_BUNDLE")
})

// New starts a rig that lasts as long as the test.
func New(t testing.TB, options Options) *Rig {
	t.Helper()
	isolate()
	r := &Rig{t: t, dir: tempDir(t), suite: newSuite(options.StepsPerRun)}
	options.Sim.Now = r.Now
	var endpoint string
	r.Cloud, endpoint = simtest.Start(t, options.Sim)
	r.Cloud.CreateBucket(sim.Bucket{Name: Bucket})

	var err error
	r.Ledger, err = ledger.Open(t.Context(), cmp.Or(options.Ledger, r.Path("ledger.db")))
	require.NoError(t, err)
	t.Cleanup(func() { _ = r.Ledger.Close() })

	r.crashes = newCrashes(r)
	access := crashingAccess{worker.NewAccess(r.configure(endpoint, options.Remote), true), r.crashes}
	r.Steps = &steps.Runner{
		Ledger: r.Ledger, Access: access, Queue: restore.TaskQueue, TempDir: r.dir,
		Clock: r.Now, Sleep: skipSleep, Pacer: newPacers(r.Now),
	}
	r.suite.start(r)
	t.Cleanup(func() {
		defer r.crashes.abort()
		defer r.suite.stop()
		if !t.Failed() {
			r.judgeLedger()
		}
	})
	return r
}

// tempDir prefers memory, where the ledger's many syncs are fast.
func tempDir(t testing.TB) string {
	dir, err := os.MkdirTemp("/dev/shm", "thaw-rig-")
	if err != nil {
		return t.TempDir()
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func (r *Rig) configure(endpoint, extra string) *config.File {
	options, credentials := r.Cloud.Options(), "file:credentials"
	if options.Provider == sim.GCS {
		credentials = "none"
	}
	r.SaveCredentials(sim.Key{ID: options.AccessKey, Secret: options.SecretKey, Token: options.SessionToken})
	text := fmt.Sprintf("[remotes.%s]\nendpoint = %q\nregion = %q\ncredentials = %q\n%s\n",
		options.Provider, endpoint, options.Region, credentials, extra)
	file, err := config.Load(r.WriteFile(config.FileName, text))
	require.NoError(r.t, err)
	return file
}

// SaveCredentials replaces the remote's credentials file.
func (r *Rig) SaveCredentials(key sim.Key) { r.WriteFile("credentials", witness.KeyFile(key)) }

// Path names a file in the rig's own directory.
func (r *Rig) Path(name string) string { return filepath.Join(r.dir, filepath.FromSlash(name)) }

// WriteFile creates a file in that directory, and returns its path.
func (r *Rig) WriteFile(name, text string) string {
	path := r.Path(name)
	require.NoError(r.t, os.MkdirAll(filepath.Dir(path), 0o700))
	require.NoError(r.t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// URL is the address of a key or a folder in Bucket.
func (r *Rig) URL(key string) string {
	return fmt.Sprintf("%s://%s/%s", r.Cloud.Options().Provider, Bucket, key)
}

// Put stores objects in Bucket. One without content gets 1 KiB.
func (r *Rig) Put(objects ...sim.Object) {
	for _, object := range objects {
		if object.Data == nil && object.Size == 0 {
			object.Size = 1 << 10
		}
		r.Cloud.Put(Bucket, object)
	}
}

// PutMany stores copies of a template, under its key followed by 0000, 0001 and so on.
func (r *Rig) PutMany(count int, template sim.Object) {
	for i := range count {
		object := template
		object.Key = fmt.Sprintf("%s%04d", template.Key, i)
		r.Put(object)
	}
}

// Object returns the current version of a key in Bucket, which must have one.
func (r *Rig) Object(key string) sim.Version {
	r.t.Helper()
	version, found := r.Cloud.Stat(Bucket, key)
	require.True(r.t, found, "%q has no current version", key)
	return version
}

// Calls counts the simulator's calls of these operations, or of all.
func (r *Rig) Calls(ops ...sim.Op) int { return r.Cloud.Record().Count(ops...) }

// Billable counts the accepted calls that a plan never makes: restores, reads and copies.
func (r *Rig) Billable() (count int) {
	calls := r.Cloud.Record().Calls
	for _, op := range []sim.Op{sim.OpRestore, sim.OpGet, sim.OpCopy} {
		count += calls[op][http.StatusOK] + calls[op][http.StatusAccepted] + calls[op][http.StatusPartialContent]
	}
	return count
}

// Watch records the calls of one operation from now on, each with its response. It replaces the Cloud's hook.
func (r *Rig) Watch(op sim.Op) (calls func() []sim.Call) {
	var mu sync.Mutex
	var seen []sim.Call
	r.Cloud.SetHook(func(call sim.Call) {
		if call.Done && (op == "" || call.Op == op) {
			mu.Lock()
			defer mu.Unlock()
			seen = append(seen, call)
		}
	})
	return func() []sim.Call {
		mu.Lock()
		defer mu.Unlock()
		return seen[:len(seen):len(seen)]
	}
}

// Now reads the suite's clock.
func (r *Rig) Now() time.Time { return rigTime(r.suite.env.Now()) }

// Elapsed is the time since Epoch.
func (r *Rig) Elapsed() time.Duration { return r.Now().Sub(Epoch) }
