package steps_test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/restore"
)

func TestEveryStepCanBeRepeatedAtAnyTime(t *testing.T) {
	f, destination := newFixture(t, 20, sim.Quirks{}), t.TempDir()
	f.plan(restore.Request{Destination: destination})

	for range 6 {
		for _, step := range append(contract.ObjectSteps(), contract.ObjectSteps()...) {
			f.step(step)
		}
		f.clock.Advance(time.Hour)
	}

	assert.Equal(t, restore.Counts{Total: 20, Delivered: 20}, f.close(false).Result.Objects)
	assert.Equal(t, 20, f.calls(sim.OpRestore))
	assert.Equal(t, 20, f.calls(sim.OpGet))
	assert.Len(t, f.fees(restore.FeeRetrieval), 20)
	assert.FileExists(t, filepath.Join(destination, key(19)))
}

func TestAHaltedRestoreMakesNoCall(t *testing.T) {
	f := newFixture(t, 3, sim.Quirks{})
	f.plan(restore.Request{})
	_, err := f.RecordDecision(t.Context(), contract.Decision{Run: f.run, Halt: true})
	require.NoError(t, err)
	calls := f.calls()

	next := f.step(contract.Request)

	assert.True(t, next.Finished())
	assert.Equal(t, calls, f.calls())
}

func TestACheckTakesFewCallsWhileNothingIsReady(t *testing.T) {
	for name, c := range map[string]struct {
		quirks       sim.Quirks
		lists, heads int
	}{
		"listings show state": {sim.Quirks{}, 1, 0},
		"listings hide it":    {sim.Quirks{ListingHidesRestore: true}, 0, 4},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, 50, c.quirks)
			f.plan(restore.Request{})
			f.finishStep(contract.Request)
			f.clock.Advance(210 * time.Minute)
			lists, heads := f.calls(sim.OpList), f.calls(sim.OpHead)

			assert.EqualValues(t, 50, f.step(contract.Verify).Verify.Objects)

			assert.Equal(t, c.lists, f.calls(sim.OpList)-lists)
			assert.Equal(t, c.heads, f.calls(sim.OpHead)-heads)
		})
	}
}

func TestTheSameRefusalPausesOrFailsByWhatElseWorks(t *testing.T) {
	t.Run("every call", func(t *testing.T) {
		f := newFixture(t, 3, sim.Quirks{})
		f.thaw(restore.Request{Destination: t.TempDir()})
		f.cloud.Inject(sim.Fault{Effect: sim.Deny})

		for range 20 {
			status := f.step(contract.Deliver).Status
			assert.Equal(t, restore.Paused, status.State)
			assert.Zero(t, status.Objects.Failed)
			f.clock.Advance(time.Hour)
		}
	})
	t.Run("one object", func(t *testing.T) {
		f := newFixture(t, 3, sim.Quirks{})
		f.thaw(restore.Request{Destination: t.TempDir()})
		f.cloud.Inject(sim.Fault{Key: key(1), Effect: sim.Deny})

		status := f.finishStep(contract.Deliver).Status

		assert.Equal(t, restore.Counts{Total: 3, Delivered: 2, Failed: 1}, status.Objects)
	})
}

func TestADestinationThatCannotBeOpenedPausesBeforeAnyRead(t *testing.T) {
	f, destination := newFixture(t, 3, sim.Quirks{}), filepath.Join(t.TempDir(), "out")
	f.thaw(restore.Request{Destination: destination})
	require.NoError(t, os.RemoveAll(destination))
	require.NoError(t, os.WriteFile(destination, nil, 0o600))

	assert.Equal(t, restore.Paused, f.step(contract.Deliver).Status.State)
	assert.Zero(t, f.calls(sim.OpGet))
}

func TestClosingRecordsTheFeeOfARequestWithoutAReply(t *testing.T) {
	f := newFixture(t, 1, sim.Quirks{})
	f.plan(restore.Request{})
	f.cloud.Inject(sim.Fault{Op: sim.OpRestore, Effect: sim.LoseReply})
	f.step(contract.Request)
	require.Empty(t, f.fees(restore.FeeRetrieval))
	f.clock.Advance(time.Minute)

	assert.Equal(t, restore.Cancelled, f.close(true).Result.State)

	fees := f.fees(restore.FeeRetrieval)
	require.Len(t, fees, 1)
	assert.True(t, fees[0].Inferred)
}

func TestClosingNamesThePartsWhoseWindowsHaveClosed(t *testing.T) {
	f := newFixture(t, 2, sim.Quirks{})
	f.thaw(restore.Request{Days: 1})
	f.clock.Advance(3 * sim.Day)

	require.Len(t, f.close(false).Reopen, 1)

	assert.EqualValues(t, 2, f.step(contract.Renew).Request.Objects)
	f.finishStep(contract.Request)
	f.finishStep(contract.Verify)
	assert.Equal(t, restore.Succeeded, f.close(false).Result.State)
}
