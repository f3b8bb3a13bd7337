package workflows_test

import (
	"strings"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/rig"
	"github.com/thaw-restore/thaw/restore"
)

const gib = 1 << 30

// archiveClasses has a class that needs a thaw for each provider that has one.
var archiveClasses = map[sim.Provider]string{sim.S3: sim.Glacier, sim.OBS: sim.Glacier, sim.OSS: sim.ColdArchive}

// newProviderRig starts a rig for one provider, and marks the test as parallel.
func newProviderRig(t *testing.T, provider sim.Provider, quirks sim.Quirks) *rig.Rig {
	t.Helper()
	return newRig(t, rig.Options{Sim: sim.Options{Provider: provider, Quirks: quirks}})
}

func newS3Rig(t *testing.T) *rig.Rig {
	t.Helper()
	return newProviderRig(t, sim.S3, sim.Quirks{})
}

func newRig(t *testing.T, options rig.Options) *rig.Rig {
	t.Helper()
	t.Parallel()
	return rig.New(t, options)
}

// quirkSets names the ways in which a provider may behave where its documentation is ambiguous.
type quirkSets map[string]sim.Quirks

func (all quirkSets) run(t *testing.T, provider sim.Provider, test func(*testing.T, *rig.Rig)) {
	t.Parallel()
	for name, quirks := range all {
		t.Run(name, func(t *testing.T) { test(t, newProviderRig(t, provider, quirks)) })
	}
}

func glacier(key string) sim.Object { return sim.Object{Key: key, Class: sim.Glacier} }

// large is an object whose fees dwarf those of API calls. It must not be downloaded.
func large(key, class string, gigabytes int64) sim.Object {
	return sim.Object{Key: key, Class: class, Size: gigabytes * gib}
}

func money(amount string) *decimal.Decimal { return new(decimal.RequireFromString(amount)) }

func itemsByKey(run *rig.Run) map[string]restore.Item {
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

// assertRejected checks that a request fails in its plan, before any billable call.
func assertRejected(t *testing.T, r *rig.Rig, request restore.Request, kind restore.ErrorKind, cause string) {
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

// capAtQuote sets a request's cap to its quoted cost.
func capAtQuote(t *testing.T, r *rig.Rig, request restore.Request) restore.Request {
	t.Helper()
	request.MaxCost = quote(t, r, request).Chosen.Cost
	require.NotNil(t, request.MaxCost)
	return request
}

func lineAmount(q restore.Quote, kind restore.FeeKind) string {
	for _, line := range q.Lines {
		if line.Kind == kind && line.Amount != nil {
			return line.Amount.String()
		}
	}
	return "none"
}

func requestBodies(calls []sim.Call) (texts []string) {
	for _, call := range calls {
		texts = append(texts, string(call.Body))
	}
	return texts
}

func forEachArchiveProvider(t *testing.T, test func(t *testing.T, r *rig.Rig, class string)) {
	t.Parallel()
	for provider, class := range archiveClasses {
		t.Run(string(provider), func(t *testing.T) { test(t, newProviderRig(t, provider, sim.Quirks{}), class) })
	}
}

func assertAllFailed(t *testing.T, run *rig.Run, prefix string, count int, reason string) {
	t.Helper()
	result := run.Finish(restore.Partial)
	assert.EqualValues(t, count, result.Objects.Failed)
	for _, item := range run.Items() {
		if strings.HasPrefix(item.Key, prefix) {
			assertFailed(t, item, reason)
		}
	}
}
