package e2e

import (
	"fmt"
	"os"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/sim/simtest"
	"github.com/thaw-restore/thaw/internal/testenv/binary"
	"github.com/thaw-restore/thaw/restore"
)

func TestSameCommandFinishesAfterAKill(t *testing.T) {
	t.Parallel()
	// Each moment is the call whose answer never comes, or none.
	for moment, op := range map[string]sim.Op{"requesting": sim.OpRestore, "sleeping": "", "delivering": sim.OpGet} {
		t.Run(moment, func(t *testing.T) {
			options := sim.Options{}
			if op == "" {
				options.ThawTime = sim.Never
			}
			w := newWorld(t, options)
			w.fill("data/", sim.Glacier, 12)
			get := []string{"get", "s3://vault/data/", "out", "--json"}

			w.startUntilStuck(op, get).Kill()
			w.cloud.ClearFaults()
			w.cloud.FinishThaws()
			killed := w.only()
			assert.Equal(t, restore.Paused, killed.State)

			result := w.Run(get...).Exits(0).Result()
			assert.Equal(t, killed.ID, result.ID)
			assertDelivered(t, w.cloud, "data/", w.Path("out"))
			w.assertPaidOnce(12)
		})
	}
}

// startUntilStuck starts a command, and returns once its sixth call of a kind hangs. If the kind is empty, it
// returns once 12 objects are thawing.
func (w *world) startUntilStuck(op sim.Op, args []string) *binary.Process {
	if op == "" {
		command := w.Start(args...)
		awaitSaid(command, "12 thawing")
		return command
	}
	w.cloud.Inject(sim.Fault{Op: op, Skip: 5, Effect: sim.HangAfter})
	// The hook runs before and after each call.
	var hooks atomic.Int32
	w.cloud.SetHook(func(call sim.Call) {
		if call.Op == op {
			hooks.Add(1)
		}
	})
	command := w.Start(args...)
	command.Await("a call hangs", func() bool { return hooks.Load() > 2*5+1 })
	return command
}

func TestTwoCommandsShareADataDirectory(t *testing.T) {
	t.Parallel()
	for name, endsFirst := range map[string]int{"the engine's host ends first": 0, "its guest ends first": 1} {
		t.Run(name, func(t *testing.T) {
			options := sim.Options{
				TimeScale: 720, ThawTime: sim.Never, AccessKey: "FIRSTKEY", SecretKey: "first-secret",
				SessionToken: "first-token",
			}
			a := newWorld(t, options)
			options.AccessKey, options.SecretKey, options.SessionToken = "SECONDKEY", "second-secret", "second-token"
			cloud, url := simtest.Start(t, options)
			b := &world{User: a.With(cloud.Env(url)...), t: t, cloud: cloud}
			a.fill("data/a", sim.Glacier, 3)
			b.fill("data/b", sim.Glacier, 3)

			host := a.Start("get", "s3://vault/data/", "a", "--tier", "expedited")
			awaitSaid(host, "3 thawing")
			guest := b.Start("get", "s3://vault/data/", "b", "--tier", "expedited")
			awaitSaid(guest, "3 thawing")
			finish := []func(){
				func() { a.cloud.FinishThaws(); host.Wait().Exits(0) },
				func() { b.cloud.FinishThaws(); guest.Wait().Exits(0) },
			}
			finish[endsFirst]()
			finish[1-endsFirst]()

			assertDelivered(t, a.cloud, "data/", a.Path("a"))
			assertDelivered(t, b.cloud, "data/", a.Path("b"))
			assertNowhereIn(t, a.Home, "first-secret", "first-token", "second-secret", "second-token")
		})
	}
}

func TestSameCommandTwiceIsOneRestore(t *testing.T) {
	w := newWorld(t, sim.Options{ThawTime: sim.Never})
	w.fill("data/", sim.Glacier, 3)

	first := w.Start("restore", "s3://vault/data/", "--tier", "expedited", "--json")
	awaitSaid(first, "3 thawing")
	second := w.Start("restore", "s3://vault/data/", "--tier", "Expedited", "--json", "--max-cost", "9", "-j", "4")
	awaitSaid(second, "3 thawing")
	w.cloud.FinishThaws()

	assert.Equal(t, first.Wait().Exits(0).Result().ID, second.Wait().Exits(0).Result().ID)
	assert.Equal(t, restore.Succeeded, w.only().State)
	assert.Equal(t, 3, w.requests())
}

func TestInterruptedThenResumedFromAnotherShell(t *testing.T) {
	w := newWorld(t, sim.Options{ThawTime: sim.Never})
	w.fill("data/", sim.Glacier, 3)
	list := w.Write("list.txt", "s3://vault/data/00\ns3://vault/data/01\ns3://vault/data/02\n")

	first := w.Start("get", "--files-from", list, "out", "--tier", "expedited", "--data-dir", "other")
	awaitSaid(first, "3 thawing")
	require.NoError(t, first.Cmd.Process.Signal(os.Interrupt))
	resume := hint(t, first.Wait().Exits(130).Stderr, "resume")
	assert.Regexp(t, `(?s)paused.*To resume, by .*: thaw resume `, w.Run("list", "--data-dir", "other").Exits(0).Stdout)

	w.cloud.FinishThaws()
	w.elsewhere().Run(resume...).Exits(0)
	assertDelivered(t, w.cloud, "", w.Path("out"))
	assert.Equal(t, 3, w.requests())
}

func TestExpiredCredentialsPause(t *testing.T) {
	w := newWorld(t, sim.Options{ThawTime: sim.Never})
	w.fill("data/", sim.Glacier, 3)
	saveKey := func(key sim.Key) {
		w.cloud.AddKey(key)
		const profile = "[default]\naws_access_key_id = %s\naws_secret_access_key = %s\naws_session_token = %s\n"
		w.Write(".aws/new", fmt.Sprintf(profile, key.ID, key.Secret, key.Token))
		require.NoError(t, os.Rename(w.Path(".aws/new"), w.Path(".aws/credentials")))
	}
	saveKey(sim.Key{ID: "OLD", Secret: "old-secret", Token: "old-token"})

	get := w.With("AWS_ACCESS_KEY_ID=", "AWS_SECRET_ACCESS_KEY=").
		Start("get", "s3://vault/data/", "out", "--tier", "expedited")
	awaitSaid(get, "3 thawing")
	w.cloud.ExpireKey("OLD")
	w.cloud.FinishThaws()
	awaitSaid(get, "Paused: ")
	assert.Contains(t, w.only().Message, w.Path(".aws/credentials"))

	saveKey(sim.Key{ID: "NEW", Secret: "new-secret", Token: "new-token"})
	get.Wait().Exits(0)
	assertDelivered(t, w.cloud, "data/", w.Path("out"))
	assertNowhereIn(t, w.DataDir, "old-secret", "old-token", "new-secret", "new-token")
}
