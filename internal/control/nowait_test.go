package control

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/steps"
	"github.com/thaw-restore/thaw/restore"
)

func (f *fixture) put(key string, restoredFor time.Duration) {
	f.cloud.Put("vault", sim.Object{Key: "data/" + key, Class: sim.Glacier, Size: 1, RestoredFor: restoredFor})
}

func (f *fixture) noWait(flags restore.Request) Command {
	command := f.command(flags)
	command.NoWait = true
	return command
}

// plan does what a restore's workflow would do first.
func (f *fixture) plan(entry *ledger.Restore) *ledger.Restore {
	remotes, err := f.Remotes(entry)
	require.NoError(f.t, err)
	runner := &steps.Runner{Ledger: f.Ledger, Access: remotes, TempDir: f.t.TempDir()}
	_, err = runner.Plan(f.t.Context(), contract.PlanInput{Run: contract.Run{Workflow: entry.ID, ID: "run"}, Round: 1})
	require.NoError(f.t, err)
	return f.reload(entry)
}

func (f *fixture) setMode(entry *ledger.Restore, mode ledger.Mode) *ledger.Restore {
	return f.update(entry, func(tx *ledger.Tx) { tx.Settings.Mode = mode })
}

func TestASurveyFindsWhatHasChanged(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*fixture)
		want   difference
	}{
		"nothing":          {func(*fixture) {}, ""},
		"a new object":     {func(f *fixture) { f.put("new", 0) }, selectionChanged},
		"a deleted object": {func(f *fixture) { f.cloud.Delete("vault", "data/queued") }, selectionChanged},
		"a closed window":  {func(f *fixture) { f.cloud.CloseWindows() }, frozenAgain},
		"an overwrite":     {func(f *fixture) { f.put("open", 0) }, frozenAgain},
		"listings that stop showing state": {
			func(f *fixture) { f.cloud.SetQuirks(sim.Quirks{ListingHidesRestore: true}) }, "",
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.put("queued", 0)
			f.put("open", sim.Day)
			command := f.noWait(restore.Request{})
			entry := f.plan(f.join(command))
			c.change(f)

			survey, err := newSurvey(t.Context(), f.Ledger, entry, command.remotes)
			require.NoError(t, err)
			found, err := survey.compare(t.Context(), command.Request, t.TempDir())

			require.NoError(t, err)
			assert.Equal(t, c.want, found)
			require.NoError(t, survey.bill(t.Context(), entry))
			assert.Equal(t, f.cloud.Bill().Amount.String(), f.reload(entry).Account.Spent.String())
		})
	}
}

func TestASampleIsNotAChange(t *testing.T) {
	f := newFixture(t)
	for i := range 50 {
		f.put(fmt.Sprint(i), 0)
	}
	command := f.noWait(restore.Request{Sample: 5})
	assert.Equal(t, f.plan(f.join(command)).ID, f.join(command).ID)
}

func TestAProviderThatCannotBeReadIsNotUnchanged(t *testing.T) {
	f := newFixture(t)
	f.put("a", 0)
	entry := f.plan(f.join(f.noWait(restore.Request{})))
	f.cloud.Inject(sim.Fault{Effect: sim.Deny})

	require.ErrorIs(t, f.session().Join(t.Context(), f.noWait(restore.Request{}), f), restore.ErrAccess)
	assert.False(t, f.reload(entry).Halted)
}

func TestWhichRunsPickUpNewObjects(t *testing.T) {
	for name, c := range map[string]struct {
		earlier        ledger.Mode
		noWait, starts bool
	}{
		"--no-wait after --no-wait":          {ledger.ModeNoWait, true, true},
		"--no-wait after an interrupt":       {ledger.ModeWait, true, true},
		"--no-wait after the first release":  {ledger.ModeUnknown, true, true},
		"waiting after --no-wait":            {ledger.ModeNoWait, false, true},
		"waiting after the first release":    {ledger.ModeUnknown, false, true},
		"waiting after an interrupt resumes": {ledger.ModeWait, false, false},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.put("old", 0)
			command := f.command(restore.Request{})
			earlier := f.setMode(f.plan(f.join(command)), c.earlier)
			f.put("new", 0)

			command.NoWait = c.noWait
			assert.Equal(t, c.starts, f.join(command).ID != earlier.ID)
			assert.False(t, f.reload(earlier).Halted, "it is replaced only once the new restore has a plan")
		})
	}
}

func TestOnlyAnIdleRestoreIsReplaced(t *testing.T) {
	for name, c := range map[string]struct {
		prepare  func(*fixture, *ledger.Restore)
		replaced bool
	}{
		"idle":    {func(*fixture, *ledger.Restore) {}, true},
		"running": {(*fixture).addWorker, false},
		"waiting for approval": {func(f *fixture, entry *ledger.Restore) {
			f.update(entry, func(tx *ledger.Tx) { tx.Stage = restore.NeedsApproval })
		}, false},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.put("old", 0)
			command, session := f.noWait(restore.Request{}), f.session()
			earlier := f.plan(f.join(command))
			f.put("new", 0)
			require.NoError(t, session.Join(t.Context(), command, f))
			session.entry = f.plan(session.entry)
			c.prepare(f, earlier)

			session.replaceEarlier(t.Context())

			earlier = f.reload(earlier)
			assert.Equal(t, c.replaced, earlier.Halted)
			assert.Equal(t, c.replaced, earlier.Stage.Final())
			assert.Equal(t, c.replaced, len(f.events) > 0)
		})
	}
}

func TestNoWaitDoesNotTakeOverARestoreThatIsWaitedFor(t *testing.T) {
	f := newFixture(t)
	f.put("a", 0)
	f.addWorker(f.plan(f.join(f.command(restore.Request{}))))
	assert.Equal(t, ledger.ModeWait, f.join(f.noWait(restore.Request{})).Settings.Mode)
}

func TestACheckThatIsPutOffIsStillOwedByTheNextRun(t *testing.T) {
	f := newFixture(t)
	f.put("a", 0)
	require.Equal(t, restore.NeedsApproval, f.plan(f.join(f.noWait(restore.Request{MaxCost: amount(0)}))).Stage)
	assert.Equal(t, ledger.ModeNoWait, f.join(f.command(restore.Request{})).Settings.Mode)
}

func TestWhichRestoresExpire(t *testing.T) {
	const day = 24 * time.Hour
	for name, c := range map[string]struct {
		flags           restore.Request
		mode            ledger.Mode
		age             time.Duration
		running, closed bool
	}{
		"left by --no-wait":         {mode: ledger.ModeNoWait, age: 5 * day, closed: true},
		"left by the first release": {mode: ledger.ModeUnknown, age: 5 * day, closed: true},
		"until the next midnight":   {mode: ledger.ModeNoWait, age: 3*day + day/2},
		"with a longer window":      {flags: restore.Request{Days: 7}, mode: ledger.ModeNoWait, age: 5 * day},
		"with a worker":             {mode: ledger.ModeNoWait, age: 5 * day, running: true},
		"interrupted":               {mode: ledger.ModeWait, age: 5 * day},
		"a hold":                    {flags: restore.Request{Hold: true}, mode: ledger.ModeUnknown, age: 5 * day},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.put("a", sim.Day)
			entry := f.update(f.plan(f.join(f.command(c.flags))), func(tx *ledger.Tx) {
				tx.Settings.Mode, tx.Plan.At = c.mode, time.Now().Add(-c.age)
			})
			if c.running {
				f.addWorker(entry)
			}

			_, err := f.List(t.Context(), nil)
			require.NoError(t, err)

			assert.Equal(t, c.closed, f.reload(entry).Stage.Final())
			pruned, err := f.Ledger.Prune(t.Context(), time.Now().Add(-day/2))
			require.NoError(t, err)
			assert.Equal(t, c.closed, pruned == 1, "it counts as ended from when its windows passed")
		})
	}
}
