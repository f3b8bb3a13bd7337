package witness_test

import (
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/witness"
)

func day(n float64) time.Time {
	return time.Date(2030, time.March, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(n * float64(sim.Day)))
}

func TestNeedlessRenewals(t *testing.T) {
	renewal := func(at, oldExpiry float64) sim.RenewalRequest {
		return sim.RenewalRequest{Time: day(at), OldExpiry: day(oldExpiry)}
	}
	type renewals = []sim.RenewalRequest
	for name, c := range map[string]struct {
		requested float64
		joined    bool
		renewals  renewals
		needless  int
	}{
		"a window that is too short":      {renewals: renewals{renewal(1, 3)}},
		"a window that is long enough":    {renewals: renewals{renewal(2, 5)}, needless: 1},
		"a window that is about to close": {renewals: renewals{renewal(4.8, 5)}},
		"a repeat":                        {renewals: renewals{renewal(1, 3), renewal(1.1, 5)}, needless: 1},
		"someone else's window":           {requested: -1, renewals: renewals{renewal(2, 5)}},
		"a repeat in someone else's window": {
			requested: -1, renewals: renewals{renewal(2, 5), renewal(3, 6)}, needless: 1,
		},
		"a thaw whose reply was lost": {joined: true, renewals: renewals{renewal(2, 5)}},
	} {
		history := sim.History{
			Windows: []sim.Window{{Requested: day(c.requested), Ready: day(1)}}, RenewalRequests: c.renewals,
		}
		need := witness.Need{Since: day(0), Span: 4 * sim.Day, Lead: 6 * time.Hour, Joined: c.joined}
		assert.Len(t, witness.NeedlessRenewals(history, need), c.needless, name)
	}
}

func TestUnrecordedIgnoresOnlyRounding(t *testing.T) {
	unrecorded := func(billed, recorded string) string {
		parse := decimal.RequireFromString
		return witness.Quantities{Billed: parse(billed), Recorded: parse(recorded)}.Unrecorded().String()
	}
	assert.Equal(t, "0", unrecorded("0.0333333333333333", "0.033333333333"))
	assert.Equal(t, "0.00000000003", unrecorded("0.00000000006", "0.00000000003"), "a day of one byte")
	assert.Equal(t, "-1", unrecorded("0", "1"))
}
