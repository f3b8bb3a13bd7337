package remote_test

import (
	"context"
	"errors"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/pricing"
	"github.com/thaw-restore/thaw/internal/remote"
)

// unitPrices make every call cost 1, so that an amount is also a count.
var unitPrices = pricing.List{
	ReadsPer1000: new(decimal.NewFromInt(1000)), ListsPer1000: new(decimal.NewFromInt(1000)),
	WritesPer1000: new(decimal.NewFromInt(1000)),
}

var errNoCredit = errors.New("no more credit")

func flushCalls(t *testing.T, meter *remote.Meter) (calls int64) {
	t.Helper()
	require.NoError(t, meter.Flush(func(made pricing.Charges) error { calls = made.Known().IntPart(); return nil }))
	return calls
}

func TestNoCallIsSentWithoutCredit(t *testing.T) {
	var recorded int64
	reserve := func(_ context.Context, made pricing.Charges, need, _ decimal.Decimal) (decimal.Decimal, error) {
		credit := min(4, 10-recorded-made.Known().IntPart())
		if credit < need.IntPart() {
			return decimal.Zero, errNoCredit
		}
		recorded += made.Known().IntPart()
		return decimal.NewFromInt(credit), nil
	}
	meter := remote.NewMeter(unitPrices, reserve)

	sent := 0
	for ; meter.Reserve(t.Context(), pricing.ReadCall, 1) == nil; sent++ {
		if sent < 3 {
			meter.Refund(pricing.ReadCall, 1)
		} else {
			meter.Count(pricing.ReadCall, 1)
		}
	}

	assert.Equal(t, 13, sent, "refused calls are free")
	assert.EqualValues(t, 10, recorded+flushCalls(t, meter))
}

func TestCallsAreKeptUntilTheyAreRecorded(t *testing.T) {
	meter := remote.NewMeter(unitPrices, nil)
	meter.Count(pricing.ReadCall, 3)

	require.ErrorIs(t, meter.Flush(func(pricing.Charges) error { return errNoCredit }), errNoCredit)

	assert.EqualValues(t, 3, flushCalls(t, meter))
	assert.Zero(t, flushCalls(t, meter))
}
