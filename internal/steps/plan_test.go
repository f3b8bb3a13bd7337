package steps_test

import (
	"context"
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/remote"
	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/restore"
)

// brokenListing makes the first listings of a store misbehave after they have been served.
type brokenListing struct {
	remote.Access
	provider.Store
	failures *int
	fail     func() error
}

func (b brokenListing) Connect(ctx context.Context, scheme string, r restore.Request) (_ provider.Store, err error) {
	b.Store, err = b.Access.Connect(ctx, scheme, r)
	return b, err
}

func (b brokenListing) List(ctx context.Context, query provider.Query) (provider.Page, error) {
	page, err := b.Store.List(ctx, query)
	if *b.failures--; *b.failures >= 0 {
		return page, b.fail()
	}
	return page, err
}

func TestPlanningGivesUpOnAnErrorThatNothingExplains(t *testing.T) {
	f := newFixture(t, 3, sim.Quirks{})
	f.Access = brokenListing{Access: f.Access, failures: new(100), fail: func() error {
		return errors.New("no such directory")
	}}

	_, err := f.tryPlan(restore.Request{})

	assert.ErrorIs(t, err, restore.ErrUnavailable)
	assert.ErrorContains(t, err, "planning failed 3 times")
	assert.ErrorContains(t, err, "no such directory")
	assert.Equal(t, 3, f.calls(sim.OpList))
}

func TestPlanningOutlastsOneErrorThatNothingExplains(t *testing.T) {
	f := newFixture(t, 3, sim.Quirks{})
	f.Access = brokenListing{Access: f.Access, failures: new(1), fail: func() error { return errors.New("brief") }}

	assert.EqualValues(t, 3, f.plan(restore.Request{}).Snapshot.Status.Objects.Total)
}

func TestPlanningDoesNotRepeatAnErrorThatItCanExplain(t *testing.T) {
	f := newFixture(t, 3, sim.Quirks{})
	denied := f.cloud.Inject(sim.Fault{Op: sim.OpList, Effect: sim.Deny})

	_, err := f.tryPlan(restore.Request{})

	assert.ErrorIs(t, err, restore.ErrAccess)
	assert.Equal(t, 1, denied.Hits())
}

func TestAPlanThatIsRepeatedListsNothing(t *testing.T) {
	f := newFixture(t, 3, sim.Quirks{})
	first := f.plan(restore.Request{})
	calls := f.calls()
	require.Positive(t, calls)

	assert.Equal(t, first.Parts, f.plan(restore.Request{}).Parts)
	assert.Equal(t, calls, f.calls())
}
