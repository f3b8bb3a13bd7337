package workflows_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/rig"
	"github.com/thaw-restore/thaw/restore"
)

var obsVariants = quirkSets{
	"as documented": {},
	"every quirk":   {OBSAcceptsEqualExpiry: true, OBSColdName: true, ExactExpiry: true, NoListV2: true},
}

func TestOBSTiersAndDays(t *testing.T) {
	t.Parallel()
	for tier, sent := range map[restore.Tier]sim.Tier{
		"": sim.Standard, restore.Expedited: sim.Expedited, restore.Bulk: sim.Bulk,
	} {
		t.Run(string(sent), func(t *testing.T) {
			obsVariants.run(t, sim.OBS, func(t *testing.T, r *rig.Rig) {
				r.Put(glacier("a"), sim.Object{Key: "standard"})
				assertRejected(t, r, restore.Request{Days: 31}, restore.ErrInvalidRequest, "from 1 to 30 days")

				r.Restore(restore.Request{Tier: tier, Days: 30, Yes: true})

				window := r.Object("a").Windows[0]
				assert.Equal(t, sent, window.Tier)
				assert.Equal(t, 30, window.Days)
				assert.Equal(t, 1, r.Calls(sim.OpRestore))
			})
		})
	}
}

func TestOBSGetsNoRenewalThatIsNotNeeded(t *testing.T) {
	obsVariants.run(t, sim.OBS, func(t *testing.T, r *rig.Rig) {
		r.Put(glacier("frozen"), sim.Object{Key: "open", Class: sim.Glacier, RestoredFor: 12 * sim.Day})

		r.Restore(restore.Request{Keep: 10 * restore.Day, Yes: true})
		r.Restore(restore.Request{Days: 10, Yes: true})
		r.Restore(restore.Request{Destination: r.Path("out"), Yes: true})

		assert.Equal(t, 1, r.Calls(sim.OpRestore))
	})
}

func TestOBSBillsARenewalAsARetrieval(t *testing.T) {
	obsVariants.run(t, sim.OBS, func(t *testing.T, r *rig.Rig) {
		r.Put(glacier("a"))

		run := r.Start(restore.Request{Keep: 45 * restore.Day, Tier: restore.Expedited, Yes: true})
		result := run.Finish(restore.Succeeded)

		retrievals := run.Fees(restore.FeeRetrieval)
		require.Len(t, retrievals, 2)
		assert.Equal(t, restore.Standard, retrievals[1].Tier, "a renewal gains nothing from a faster tier")
		assert.Empty(t, run.Fees(restore.FeeRenewal))
		assert.Nil(t, retrievals[0].Amount)
		assert.Nil(t, result.Cost.Spent)
	})
}

func TestOBSRefusingToShortenMeansReadable(t *testing.T) {
	r := newProviderRig(t, sim.OBS, sim.Quirks{})
	object := sim.Object{Key: "a", Class: sim.Glacier, Data: []byte("same")}
	r.Put(object)
	object.RestoredFor = 20 * sim.Day
	r.Cloud.SetHook(func(call sim.Call) {
		if call.Op == sim.OpRestore && !call.Done {
			r.Put(object)
		}
	})

	r.Restore(restore.Request{Yes: true})

	assert.Equal(t, map[int]int{409: 1}, r.Cloud.Record().Calls[sim.OpRestore])
}

func TestOBSWithoutBulkFailsTheObjectWithTheProvidersError(t *testing.T) {
	r := newProviderRig(t, sim.OBS, sim.Quirks{OBSRefusesBulk: true})
	r.Put(glacier("a"))

	result := r.Start(restore.Request{Tier: restore.Bulk, Yes: true}).Finish(restore.Partial)

	assertFailed(t, result.Items[0], "MalformedXML")
}
