package lifecycle

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

func TestWhatEachPhaseNeedsNext(t *testing.T) {
	for phase, want := range map[Phase][]contract.Step{
		Queued: {contract.Request}, Thawing: {contract.Verify}, Verifying: {contract.Verify},
		Delivering: {contract.Deliver, contract.Renew}, Kept: nil, Done: nil,
	} {
		m := newMachine(get)
		o := objectIn(m, phase)

		next := m.NextSteps(&PartState{}, summaryOf(m, o), noKnownWait)

		var due []contract.Step
		for _, step := range []contract.Step{contract.Request, contract.Verify, contract.Deliver, contract.Renew} {
			if next.For(step).Objects > 0 {
				due = append(due, step)
			}
		}
		assert.Equal(t, want, due, "phase %d", phase)
	}
}

func TestAReadyObjectIsRenewedWhileItIsNeeded(t *testing.T) {
	for name, c := range map[string]struct {
		request restore.Request
		change  func(Machine, *Object)
		needed  bool
	}{
		"all are ready":             {plain, func(Machine, *Object) {}, false},
		"another is thawing":        {plain, func(m Machine, _ *Object) { objectIn(m, Thawing) }, true},
		"its window has closed":     {plain, func(m Machine, o *Object) { o.Expires = m.Now }, true},
		"another is yet to deliver": {get, func(m Machine, _ *Object) { objectIn(m, Thawing) }, false},
		"its keep is longer":        {keep, func(m Machine, o *Object) { o.WantedUntil = m.Now.Add(day) }, true},
		"it is held":                {restore.Request{Hold: true}, func(Machine, *Object) {}, true},
		"it is released": {
			restore.Request{Hold: true}, func(m Machine, _ *Object) { m.Progress.Released = true }, false,
		},
	} {
		m := newMachine(c.request)
		o := objectIn(m, Kept)
		c.change(m, o)

		next := m.NextSteps(&PartState{}, summaryOf(m, o), noKnownWait)

		assert.Equal(t, c.needed, next.Renew.Objects > 0, name)
	}
}

func TestARestoreDoesNotEndWithAWindowThatHasClosed(t *testing.T) {
	m := newMachine(plain)
	m.Plan.Parts = []contract.Part{{Number: 1}, {Number: 2}, {Number: 3}}
	parts := []PartState{{Part: 1, Expires: m.Now.Add(time.Hour)}, {Part: 2, Expires: m.Now.Add(day)}, {Part: 3}}
	assert.Empty(t, m.PartsToReopen(parts))

	m.Now = m.Now.Add(time.Hour)

	// The second part has to keep its windows open while the first thaws again. The third has none.
	assert.Equal(t, []contract.Part{{Number: 1, First: contract.Review}, {Number: 2, First: contract.Review}},
		m.PartsToReopen(parts))
}

func TestTheDaysOfARenewal(t *testing.T) {
	for name, c := range map[string]struct {
		request restore.Request
		class   string
		wanted  time.Duration
		days    int
	}{
		"a hold, in steps":                 {restore.Request{Hold: true}, fromNow, 0, 3},
		"a hold with its own days":         {restore.Request{Hold: true, Days: 10}, fromNow, 0, 10},
		"a keep, counted from now":         {keep, fromNow, 4*day + time.Hour, 5},
		"a keep, added to the window":      {keep, adds, 4*day + time.Hour, 4},
		"a keep, up to the longest window": {keep, adds, 20 * day, 6},
	} {
		m := newMachine(c.request)
		o := objectIn(m, Kept)
		o.Class, o.Requested, o.WantedUntil = c.class, m.Now.Add(-day), m.Now.Add(c.wanted)

		claim := m.Apply(o, RenewalDue{}).NewClaim

		require.NotNil(t, claim, name)
		assert.Equal(t, c.days, claim.Days, name)
	}
}

func TestAWindowIsNotExtendedForAPermanentCopy(t *testing.T) {
	for _, permanent := range []bool{false, true} {
		m := newMachine(restore.Request{Destination: "s3://copies/", Days: 7, Permanent: permanent})
		o := objectIn(m, Queued)
		m.Apply(o, seenAs(m, o, provider.Readable, 2*day))

		assert.Equal(t, permanent, m.Apply(o, RenewalDue{}).NewClaim == nil)
	}
}

func TestAnEarlierExpiryIsBelievedOnlyIfItIsRepeated(t *testing.T) {
	m := newMachine(restore.Request{Hold: true})
	o := objectIn(m, Kept)
	m.Apply(o, seenAs(m, o, provider.Readable, 3*day))

	for range 3 {
		m.Apply(o, seenAs(m, o, provider.Readable, day))
		assert.Equal(t, start.Add(3*day), o.Expires)
		assert.Equal(t, start.Add(5*time.Minute), o.RenewAt)
	}
	m.Apply(o, seenAs(m, o, provider.Readable, day))

	assert.Equal(t, start.Add(day), o.Expires)
	assert.Equal(t, start.Add(18*time.Hour), o.RenewAt)
}
