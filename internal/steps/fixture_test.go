package steps_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/config"
	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/sim/simtest"
	"github.com/thaw-restore/thaw/internal/steps"
	"github.com/thaw-restore/thaw/internal/testenv/offline"
	"github.com/thaw-restore/thaw/restore"
	"github.com/thaw-restore/thaw/worker"
)

const bucket = "archive"

// fixture calls the steps directly, in any order that a test likes, with no workflow around them.
type fixture struct {
	*steps.Runner
	t     *testing.T
	cloud *sim.Cloud
	clock *simtest.Clock
	run   contract.Run
}

// newFixture has so many frozen objects, which thaw in four hours.
func newFixture(t *testing.T, objects int, quirks sim.Quirks) *fixture {
	f := &fixture{t: t, run: contract.Run{Workflow: "restore", ID: "run"}}
	f.clock = simtest.NewClock(time.Date(2025, time.January, 6, 9, 30, 0, 0, time.UTC))
	cloud, endpoint := simtest.Start(t, sim.Options{Provider: sim.S3, Quirks: quirks, Now: f.clock.Now})
	for _, variable := range offline.Env() {
		name, value, _ := strings.Cut(variable, "=")
		t.Setenv(name, value)
	}
	simtest.Setenv(t, cloud, endpoint)
	t.Setenv("AWS_CONFIG_FILE", os.DevNull)
	t.Setenv("AWS_SHARED_CREDENTIALS_FILE", os.DevNull)
	t.Setenv("AWS_PROFILE", "")
	f.cloud = cloud
	cloud.CreateBucket(sim.Bucket{Name: bucket})
	for i := range objects {
		cloud.Put(bucket, sim.Object{Key: key(i), Class: sim.Glacier, Size: 1024, ThawTime: 4 * time.Hour})
	}

	opened, err := ledger.Open(t.Context(), filepath.Join(t.TempDir(), "ledger.db"))
	require.NoError(t, err)
	t.Cleanup(func() { _ = opened.Close() })
	file, err := config.Load("")
	require.NoError(t, err)
	f.Runner = &steps.Runner{
		Ledger: opened, Access: worker.NewAccess(file, true), TempDir: t.TempDir(), Clock: f.clock.Now,
	}
	return f
}

func key(i int) string { return fmt.Sprintf("object-%04d", i) }

func (f *fixture) tryPlan(request restore.Request) (contract.PlanResult, error) {
	request.Sources = []string{"s3://" + bucket + "/"}
	return f.Plan(f.t.Context(), contract.PlanInput{Run: f.run, Request: request, Round: 1})
}

func (f *fixture) plan(request restore.Request) contract.PlanResult {
	f.t.Helper()
	planned, err := f.tryPlan(request)
	require.NoError(f.t, err)
	return planned
}

// step runs a step over the first part.
func (f *fixture) step(step contract.Step) contract.NextSteps {
	f.t.Helper()
	next, err := f.Run(f.t.Context(), step, contract.PartRef{Run: f.run, Part: 1})
	require.NoError(f.t, err)
	return next
}

// finishStep runs a step whenever it is due, until no object waits for it.
func (f *fixture) finishStep(step contract.Step) contract.NextSteps {
	f.t.Helper()
	for range 200 {
		next := f.step(step)
		due := next.For(step)
		if due.Objects == 0 {
			return next
		}
		f.clock.Advance(max(due.At.Sub(f.clock.Now()), time.Millisecond))
	}
	require.FailNow(f.t, "the step does not end", step)
	return contract.NextSteps{}
}

// thaw plans a restore, and takes it to the point where the store has made its objects readable.
func (f *fixture) thaw(request restore.Request) {
	f.t.Helper()
	f.plan(request)
	f.finishStep(contract.Request)
	f.finishStep(contract.Verify)
}

func (f *fixture) close(cancelled bool) contract.CloseResult {
	f.t.Helper()
	closed, err := f.Close(f.t.Context(), contract.CloseInput{Run: f.run, Cancelled: cancelled})
	require.NoError(f.t, err)
	return closed
}

func (f *fixture) calls(ops ...sim.Op) int { return f.cloud.Record().Count(ops...) }

func (f *fixture) fees(kind restore.FeeKind) (fees []restore.FeeEvent) {
	f.t.Helper()
	entry, err := f.Ledger.Get(f.t.Context(), f.run.Workflow)
	require.NoError(f.t, err)
	for fee, err := range f.Ledger.Fees(f.t.Context(), entry, ledger.Period{}) {
		require.NoError(f.t, err)
		if fee.Kind == kind {
			fees = append(fees, fee)
		}
	}
	return fees
}
