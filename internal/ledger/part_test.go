package ledger

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

const randomParts = 80

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// randomTime has few values, so that the boundaries of comparisons are often met.
func randomTime(random *rand.Rand) time.Time {
	return pick(random, time.Time{}, noon.Add(-time.Hour), noon, noon.Add(time.Microsecond), noon.Add(time.Hour))
}

// addRandomParts stores parts of one to four objects, some of them with a claim.
func addRandomParts(tx *Tx, random *rand.Rand) error {
	var planned []*lifecycle.Object
	for part := 1; part <= randomParts; part++ {
		for range 1 + random.IntN(4) {
			o := &lifecycle.Object{
				N: int64(len(planned) + 1), Part: part, WantedUntil: randomTime(random), RenewAt: randomTime(random),
				Phase: pick(random, lifecycle.Queued, lifecycle.Thawing, lifecycle.Verifying, lifecycle.Delivering,
					lifecycle.Kept, lifecycle.Kept, lifecycle.Kept, lifecycle.Done),
				Object: provider.Object{State: provider.Readable, Expires: randomTime(random)},
			}
			planned = append(planned, o)
			if random.IntN(4) == 0 {
				tx.saveClaims(o, lifecycle.Result{NewClaim: &lifecycle.Claim{
					N: o.N, Until: noon, Expiry: randomTime(random),
					State: pick(random, lifecycle.InDoubt, lifecycle.Missed, lifecycle.Resolved),
				}})
			}
		}
	}
	return tx.Add(planned)
}

// renewalsDue returns what the machine makes of each part's summary.
func renewalsDue(t *testing.T, l *Ledger, entry *Restore, machine lifecycle.Machine) map[int]contract.Due {
	t.Helper()
	due := map[int]contract.Due{}
	noKnownWait := func(string, restore.Tier) time.Duration { return 0 }
	require.NoError(t, l.Update(t.Context(), entry.Number, func(tx *Tx) error {
		for part := 1; part <= randomParts; part++ {
			summary, err := tx.PartSummary(part, machine.NeededUntil())
			require.NoError(t, err)
			due[part] = machine.NextSteps(&lifecycle.PartState{Part: part}, summary, noKnownWait).Renew
		}
		return nil
	}))
	return due
}

// If the filter missed what NextSteps calls due, a workflow would run the Renew step forever. If it picked
// more, a part could end with a window that still needs a renewal.
func TestTheRenewalFilterAgreesWithNextSteps(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		l := open(t, location)
		// NeededUntil is forever for the first, zero for the second, and noon for the third.
		for seed, request := range []restore.Request{{Hold: true}, {Destination: "/out"}, {}} {
			entry, _ := createRestore(t, l, string(rune('a'+seed)))
			random := rand.New(rand.NewPCG(uint64(seed), 0))
			require.NoError(t, l.Update(t.Context(), entry.Number, func(tx *Tx) error {
				return addRandomParts(tx, random)
			}))
			machine := lifecycle.Machine{
				Policy:   &lifecycle.Policy{Request: request, Plan: lifecycle.Plan{Scale: 1}},
				Progress: &lifecycle.Progress{}, Now: noon.Add(-2 * time.Second),
			}

			assertFilterAgrees(t, l, entry, machine)
		}
	})
}

func assertFilterAgrees(t *testing.T, l *Ledger, entry *Restore, machine lifecycle.Machine) {
	t.Helper()
	claims, err := l.Unresolved(t.Context(), entry.Number)
	require.NoError(t, err)
	partsWithWork := 0
	for part, due := range renewalsDue(t, l, entry, machine) {
		pickedAt := func(at time.Time) []*lifecycle.Object {
			return readObjects(t, l, entry.Number, DueForRenewal(part, at, machine.NeededUntil()))
		}
		picked := pickedAt(noon.AddDate(1, 0, 0))
		withClaims := 0
		for _, o := range picked {
			if claims[o.N] != nil {
				withClaims++
			}
		}
		// NextSteps counts an object twice if it is due and also has an unresolved renewal.
		assert.GreaterOrEqual(t, int(due.Objects), len(picked), "part %d of %s", part, entry.ID)
		assert.LessOrEqual(t, int(due.Objects), len(picked)+withClaims, "part %d of %s", part, entry.ID)
		if due.Objects > 0 {
			partsWithWork++
			assert.NotEmpty(t, pickedAt(due.At), "part %d of %s is due at %s", part, entry.ID, due.At)
		}
	}
	assert.InDelta(t, randomParts/2, partsWithWork, randomParts/3, "the parts should be of both kinds")
}
