package workflows_test

import (
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/rig"
	"github.com/thaw-restore/thaw/restore"
)

const gib = 1 << 30

// on starts a rig for one provider, and lets the test run beside the others.
func on(t *testing.T, provider sim.Provider, quirks sim.Quirks) *rig.Rig {
	t.Helper()
	return with(t, rig.Options{Sim: sim.Options{Provider: provider, Quirks: quirks}})
}

func onS3(t *testing.T) *rig.Rig {
	t.Helper()
	return on(t, sim.S3, sim.Quirks{})
}

func with(t *testing.T, options rig.Options) *rig.Rig {
	t.Helper()
	t.Parallel()
	return rig.New(t, options)
}

// readings are the ways in which a provider may behave where its documents leave doubt.
type readings map[string]sim.Quirks

func (all readings) run(t *testing.T, provider sim.Provider, test func(*testing.T, *rig.Rig)) {
	t.Parallel()
	for name, quirks := range all {
		t.Run(name, func(t *testing.T) { test(t, on(t, provider, quirks)) })
	}
}

func glacier(key string) sim.Object { return sim.Object{Key: key, Class: sim.Glacier} }

// large is an object whose fees dwarf those of API calls. It must not be downloaded.
func large(key, class string, gigabytes int64) sim.Object {
	return sim.Object{Key: key, Class: class, Size: gigabytes * gib}
}

func money(amount string) *decimal.Decimal { return new(decimal.RequireFromString(amount)) }

func rows(run *rig.Run) map[string]restore.Item {
	byKey := map[string]restore.Item{}
	for _, item := range run.Items() {
		byKey[item.Key] = item
	}
	return byKey
}

func assertFailed(t *testing.T, item restore.Item, reason string) {
	t.Helper()
	assert.Equal(t, restore.OutcomeFailed, item.Outcome, item.Key)
	assert.Contains(t, item.Reason, reason, item.Key)
}

// assertRefused checks that a request fails in its plan, before any billable call.
func assertRefused(t *testing.T, r *rig.Rig, request restore.Request, kind restore.ErrorKind, cause string) {
	t.Helper()
	before := r.Billable()
	_, err := r.Start(request).Wait()
	assert.ErrorIs(t, err, kind)
	assert.ErrorContains(t, err, cause)
	assert.Equal(t, before, r.Billable())
}

func quote(t *testing.T, r *rig.Rig, request restore.Request) restore.Plan {
	t.Helper()
	plan, err := r.Quote(request)
	require.NoError(t, err)
	return plan
}

// capped gives a request its own quote for a cap.
func capped(t *testing.T, r *rig.Rig, request restore.Request) restore.Request {
	t.Helper()
	request.MaxCost = quote(t, r, request).Chosen.Cost
	require.NotNil(t, request.MaxCost)
	return request
}

func line(q restore.Quote, kind restore.FeeKind) string {
	for _, line := range q.Lines {
		if line.Kind == kind && line.Amount != nil {
			return line.Amount.String()
		}
	}
	return "none"
}

func bodies(calls []sim.Call) (texts []string) {
	for _, call := range calls {
		texts = append(texts, string(call.Body))
	}
	return texts
}
