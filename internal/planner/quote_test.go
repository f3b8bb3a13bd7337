package planner

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/pricing"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

// inVirginia answers the one question that a quote has for a store.
type inVirginia struct{ provider.Store }

func (inVirginia) Region(string) string { return "us-east-1" }

// The objects are entered as their sum, since listing so many would take minutes.
func TestAmazonsOwnExampleToTheCent(t *testing.T) {
	catalog, err := provider.Dialect("s3")
	require.NoError(t, err)
	prices, err := pricing.Builtin("aws")
	require.NoError(t, err)
	p := &planning{Job: Job{Now: time.Now}, policy: lifecycle.Policy{Catalog: catalog, Prices: prices}}
	p.store.Store, p.policy.Plan.Scale, p.policy.Plan.Buckets = inVirginia{}, 1, []string{"archive"}
	volume := restore.Volume{Objects: 15_000_000, Bytes: 102_400 << 30}
	require.NoError(t, p.chooseTiers(census{objects: volume.Objects, unready: map[string]restore.Volume{"GLACIER": volume}}))
	planBuilder := newPlanBuilder(p, volume.Objects)
	planBuilder.groupOf(lifecycle.CostGroup{Class: "GLACIER", State: provider.Frozen}).volume = volume

	outcome, err := p.quote(planBuilder)

	require.NoError(t, err)
	lines := map[restore.FeeKind]string{}
	for _, line := range outcome.Plan.Quote.Chosen.Lines {
		lines[line.Kind] = line.Amount.String()
	}
	assert.Equal(t, "750", lines[restore.FeeRestoreRequest])
	assert.Equal(t, "1024", lines[restore.FeeRetrieval])
	assert.Equal(t, "235.52", lines[restore.FeeTemporaryCopy], "three days of the copy, which the example leaves out")
	assert.NotContains(t, lines, restore.FeeRenewal)
}
