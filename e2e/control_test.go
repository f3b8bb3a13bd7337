package e2e

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/client"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/offline"
	"github.com/thaw-restore/thaw/restore"
)

func TestCapStopsAScriptWithTheLineToRun(t *testing.T) {
	w := newWorld(t, sim.Options{})
	w.fill("data/", sim.Glacier, 3)

	stopped := w.Run("get", "s3://vault/data/", "out", "--tier", "expedited", "--max-cost", "0.02", "--yes", "--json").
		Exits(3)
	assert.Equal(t, restore.NeedsApproval, stopped.Result().State)
	w.Run("approve", stopped.Result().ID).Exits(3)
	assert.Zero(t, w.requests())

	result := w.elsewhere().Run(append(hint(t, stopped.Stderr, "approve"), "--json")...).Exits(0).Result()
	assert.True(t, result.Cost.Spent.LessThanOrEqual(*result.Cost.Cap))
	assertDelivered(t, w.cloud, "data/", w.Path("out"))
	w.assertPaidOnce(3)
}

func TestSameCommandChangesTheCap(t *testing.T) {
	w := newWorld(t, sim.Options{ThawTime: sim.Never})
	w.fill("data/", sim.Glacier, 3)
	run := func(code int, flags ...string) restore.Result {
		t.Helper()
		command := []string{"restore", "s3://vault/data/", "--tier", "expedited", "--json"}
		return w.Run(append(command, flags...)...).Exits(code).Result()
	}

	id := run(3, "--max-cost", "0.02").ID
	handedOver := run(0, "--max-cost", "5", "--no-wait")
	assert.Equal(t, restore.Restoring, handedOver.State)
	assert.Equal(t, 3, w.requests())
	assert.Equal(t, restore.Paused, w.only().State)

	w.cloud.FinishThaws()
	assert.Equal(t, "0.01", run(3, "--max-cost", "0.01").Cost.Cap.String())
	assert.Regexp(t, "To continue, by .*, when the first window may close: thaw approve "+id,
		w.Run("status", id).Exits(0).Stdout)
	assert.Equal(t, id, run(0, "--max-cost", "1").ID)
	w.assertPaidOnce(3)
}

func TestPrompt(t *testing.T) {
	w := newWorld(t, sim.Options{})
	w.fill("data/", sim.Glacier, 3)
	for _, c := range []struct {
		keys           string
		code, requests int
	}{{"no\n", 3, 0}, {"\x03", 130, 0}, {"Y\n", 0, 3}} {
		terminal := w.StartOnTerminal(60, "restore", "s3://vault/data/", "--tier", "expedited", "--max-cost", "0.02")
		awaitSaid(terminal.Process, "Raise the cap to 0.04 USD and continue? [y/N]")
		terminal.Type(c.keys)
		terminal.Wait().Exits(c.code)
		assert.Equal(t, c.requests, w.requests(), "after %q", c.keys)
	}
}

func TestPromptEndsWhenAnotherCommandApproves(t *testing.T) {
	w := newWorld(t, sim.Options{})
	w.fill("data/", sim.Glacier, 3)
	terminal := w.StartOnTerminal(80, "restore", "s3://vault/data/", "--tier", "expedited", "--max-cost", "0.02")
	awaitSaid(terminal.Process, "[y/N]")

	w.elsewhere().With("AWS_SECRET_ACCESS_KEY=").Run("approve", w.only().ID, "--max-cost", "1").Exits(0)
	assert.Contains(t, terminal.Wait().Exits(0).Stderr, "succeeded")
}

func TestHoldAndRelease(t *testing.T) {
	t.Parallel()
	for name, running := range map[string]bool{"while its command runs": true, "after its command was killed": false} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, sim.Options{})
			w.fill("data/", sim.Glacier, 2)
			hold := w.Start("restore", "s3://vault/data/", "--tier", "expedited", "--hold")
			awaitSaid(hold, "thaw release")
			assert.Equal(t, restore.Holding, w.only().State)
			if !running {
				hold.Kill()
			}

			w.elsewhere().Run(hint(t, hold.Stderr(), "release")...).Exits(0)
			if running {
				hold.Wait().Exits(0)
			}
			assert.Equal(t, restore.Succeeded, w.only().State)
		})
	}
}

func TestCancel(t *testing.T) {
	w := newWorld(t, sim.Options{ThawTime: sim.Never})
	w.fill("running/", sim.Glacier, 2)
	w.fill("alone/", sim.Glacier, 3)
	w.fill("unapproved/", sim.Glacier, 4)
	cancel := func(id string) string {
		t.Helper()
		outcome := w.elsewhere().Run("cancel", id, "--json").Exits(0)
		assert.Equal(t, restore.Cancelled, outcome.Result().State)
		return outcome.Stderr
	}

	running := w.Start("restore", "s3://vault/running/")
	awaitSaid(running, "2 thawing")
	assert.Contains(t, cancel(w.only().ID), "2 thawing, which can't be taken back")
	running.Wait().Exits(1)

	alone := w.Run("restore", "s3://vault/alone/", "--no-wait", "--json").Exits(0).Result()
	assert.Contains(t, w.Run("release", alone.ID).Exits(1).Stderr, "is not on hold")
	assert.Contains(t, cancel(alone.ID), "3 thawing, which can't be taken back")

	unapproved := w.Run("restore", "s3://vault/unapproved/", "--max-cost", "0.0001", "--json").Exits(3).Result()
	assert.Contains(t, cancel(unapproved.ID), "4 objects not requested")
	w.assertPaidOnce(5)
}

func TestTerminatedWorkflowIsClosed(t *testing.T) {
	w := newWorld(t, sim.Options{ThawTime: sim.Never})
	w.fill("data/", sim.Glacier, 2)
	command := w.Start("restore", "s3://vault/data/")
	awaitSaid(command, "2 thawing")

	var host struct{ Port int }
	require.NoError(t, json.Unmarshal(filesIn(t, w.DataDir)["engine/host.json"], &host))
	temporal, err := client.DialContext(t.Context(), client.Options{HostPort: fmt.Sprint("127.0.0.1:", host.Port)})
	require.NoError(t, err)
	defer temporal.Close()
	require.NoError(t, temporal.TerminateWorkflow(t.Context(), w.only().ID, "", "test"))

	assert.Contains(t, command.Wait().Exits(1).Stdout, "cancelled")
	assert.Equal(t, restore.Cancelled, w.only().State)
}

func TestMovedEndpointHarmsNothing(t *testing.T) {
	w := newWorld(t, sim.Options{ThawTime: sim.Never})
	w.fill("data/", sim.Glacier, 2)
	w.Write("thaw.toml", fmt.Sprintf("[remotes.s3]\nendpoint = %q\n", w.url))
	user := w.elsewhere()
	id := user.Run("restore", "s3://vault/data/", "--no-wait", "--json").Exits(0).Result().ID

	w.Write("thaw.toml", fmt.Sprintf("[remotes.s3]\nendpoint = \"http://%s\"\n", offline.Address()))
	assert.Contains(t, user.Run("resume", id).Exits(1).Stderr, "was planned on "+w.url)
	assert.Equal(t, restore.Paused, w.only().State)

	w.Write("thaw.toml", "not TOML")
	assert.Equal(t, restore.Cancelled, user.Run("cancel", id, "--json").Exits(0).Result().State)
}
