package e2e

import (
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/binary"
	"github.com/thaw-restore/thaw/restore"
)

// newNoWaitWorld has three archived objects, whose thaws finish only when a test says so.
func newNoWaitWorld(t *testing.T, options sim.Options) *world {
	options.ThawTime = sim.Never
	w := newWorld(t, options)
	w.fill("data/", sim.Glacier, 3)
	return w
}

func restoreData(flags ...string) []string {
	command := []string{"restore", "s3://vault/data/", "--tier", "expedited", "--timeout", "30d", "--json"}
	return append(command, flags...)
}

// noWait runs the command that a cron job would, and returns the id of its restore.
func (w *world) noWait(flags ...string) string {
	w.t.Helper()
	return w.Run(restoreData(append(flags, "--no-wait")...)...).Exits(0).Result().ID
}

func (w *world) status(id string) restore.Result {
	w.t.Helper()
	return w.Run("status", id, "--json").Exits(0).Result()
}

func (w *world) freezeAgain() {
	w.cloud.FinishThaws()
	w.cloud.CloseWindows()
}

func (w *world) interrupt(command *binary.Process) {
	w.t.Helper()
	require.NoError(w.t, command.Cmd.Process.Signal(os.Interrupt))
	command.Wait().Exits(130)
}

func (w *world) assertReplaced(earlier, later, reason string) {
	w.t.Helper()
	status := w.status(earlier)
	assert.Equal(w.t, restore.Cancelled, status.State)
	assert.Contains(w.t, status.Message, "replaced by "+later)
	assert.Contains(w.t, status.Message, reason)
}

func (w *world) countFees(kind restore.FeeKind) (count int) {
	for _, fee := range w.fees() {
		if fee.Kind == kind {
			count++
		}
	}
	return count
}

func TestNoWaitAgainWithNothingChangedIsOneRestore(t *testing.T) {
	w := newNoWaitWorld(t, sim.Options{})
	w.fill("data/readable", "", 1)

	id := w.noWait()
	assert.Equal(t, id, w.noWait())
	w.cloud.FinishThaws()
	assert.Equal(t, id, w.noWait())

	assert.Equal(t, restore.Counts{Total: 4, Ready: 4}, w.Run("resume", id, "--json").Exits(0).Result().Objects)
	assert.Equal(t, id, w.only().ID)
	assert.Equal(t, 3, w.requests())
}

func TestNoWaitRequestsWhatIsFrozenNow(t *testing.T) {
	t.Parallel()
	earlierRuns := map[string]func(*world){
		"left by --no-wait": func(w *world) { w.noWait() },
		"interrupted": func(w *world) {
			command := w.Start(restoreData()...)
			awaitSaid(command, "3 thawing")
			w.interrupt(command)
		},
	}
	for change, c := range map[string]struct {
		apply      func(*world)
		retrievals int
		reason     string
	}{
		"the windows closed": {(*world).freezeAgain, 6, "frozen"},
		"new objects":        {func(w *world) { w.fill("data/new", sim.Glacier, 2) }, 5, "selection"},
		"an object swapped for one of the same size": {func(w *world) {
			w.cloud.Delete(bucket, "data/00")
			w.fill("data/new", sim.Glacier, 1)
		}, 4, "selection"},
	} {
		for earlier, run := range earlierRuns {
			t.Run(change+", "+earlier, func(t *testing.T) {
				w := newNoWaitWorld(t, sim.Options{})
				run(w)
				first := w.only().ID
				c.apply(w)

				second := w.noWait()

				assert.Equal(t, c.retrievals, w.cloud.Record().Retrievals)
				assert.Equal(t, c.retrievals, w.countFees(restore.FeeRetrieval), "the replaced run's fees stay")
				w.assertReplaced(first, second, c.reason)
			})
		}
	}
}

func TestNoWaitAfterAListFileChanged(t *testing.T) {
	w := newNoWaitWorld(t, sim.Options{})
	run := func(name, list string) string {
		command := []string{"restore", "--files-from", w.Write(name, list), "--no-wait", "--json"}
		return w.Run(command...).Exits(0).Result().ID
	}
	other := run("other.txt", "s3://vault/data/02\n")
	first := run("list.txt", "s3://vault/data/00\n")

	second := run("list.txt", "s3://vault/data/00\ns3://vault/data/01\n")

	w.assertReplaced(first, second, "selection")
	assert.Equal(t, restore.Paused, w.status(other).State)
	w.assertPaidOnce(3)
}

func TestWaitingAfterNoWaitIncludesNewObjects(t *testing.T) {
	w := newNoWaitWorld(t, sim.Options{})
	first := w.noWait()
	w.cloud.FinishThaws()
	w.cloud.Put(bucket, sim.Object{Key: "data/new", Class: sim.Glacier, Size: 1, ThawTime: 1})

	result := w.Run(restoreData()...).Exits(0).Result()

	assert.Equal(t, restore.Counts{Total: 4, Ready: 4}, result.Objects)
	w.assertReplaced(first, result.ID, "selection")
	w.assertPaidOnce(4)
}

func TestNoWaitLeavesARunningCommandAlone(t *testing.T) {
	w := newNoWaitWorld(t, sim.Options{})
	waiting := w.Start(restoreData()...)
	awaitSaid(waiting, "3 thawing")
	first := w.only().ID
	assert.Equal(t, first, w.noWait())
	w.fill("data/new", sim.Glacier, 2)

	second := w.noWait()

	assert.Equal(t, 5, w.cloud.Record().Retrievals)
	assert.Equal(t, second, w.noWait())
	w.cloud.FinishThaws()
	result := waiting.Wait().Exits(0).Result()
	assert.Equal(t, first, result.ID)
	assert.Equal(t, restore.Counts{Total: 3, Ready: 3}, result.Objects)
	w.assertPaidOnce(5)
}

func TestNoWaitKeepsAPendingApproval(t *testing.T) {
	w := newNoWaitWorld(t, sim.Options{})
	capped := restoreData("--no-wait", "--max-cost", "0.02")
	id := w.Run(capped...).Exits(3).Result().ID
	w.fill("data/new", sim.Glacier, 2)

	assert.Equal(t, id, w.Run(capped...).Exits(3).Result().ID)
	assert.Zero(t, w.requests())

	// Each request costs 0.01, so this cap covers the old selection, and only part of the new one.
	stopped := w.Run(restoreData("--no-wait", "--max-cost", "0.04")...).Exits(3).Result()
	assert.Equal(t, 3, w.requests())
	assert.Equal(t, stopped.ID, w.noWait("--max-cost", "1"))
	w.assertPaidOnce(5)
}

func TestResumeDoesNotBuyClosedWindowsAgain(t *testing.T) {
	w := newNoWaitWorld(t, sim.Options{})
	id := w.noWait()
	w.freezeAgain()

	resume := w.Start("resume", id, "--json")
	resume.Await("it ends, or pays", func() bool { return resume.Stdout() != "" || w.requests() > 3 })

	require.Equal(t, 3, w.requests())
	result := resume.Wait().Exits(1).Result()
	assert.Equal(t, restore.Cancelled, result.State)
	assert.Contains(t, result.Message, "windows have passed")
}

func TestNoWaitRestoreEndsWhenItsWindowsHavePassed(t *testing.T) {
	// A day takes two seconds.
	w := newNoWaitWorld(t, sim.Options{TimeScale: 43_200})
	id := w.noWait("--days", "1")
	w.cloud.FinishThaws()

	for limit := time.Now().Add(binary.Patience); !w.only().State.Final(); time.Sleep(time.Second) {
		require.True(t, time.Now().Before(limit), "it is still listed as open")
	}

	assert.Contains(t, w.status(id).Message, "windows have passed")
	assert.Contains(t, w.Run("resume", id).Exits(1).Stderr, "windows have passed")
	w.assertPaidOnce(3)
	assert.Contains(t, w.Run("prune", "--before", "now").Exits(0).Stdout, "Deleted 1 restore")
}
