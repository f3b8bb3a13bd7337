package remote_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/pricing"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/remote"
)

// aCoinACall makes amounts read as counts.
var aCoinACall = pricing.List{ReadsPer1000: new(decimal.NewFromInt(1000))}

var errBroke = errors.New("no more credit")

func unreported(t *testing.T, meter *remote.Meter) (calls int64) {
	t.Helper()
	require.NoError(t, meter.Flush(func(made pricing.Charges) error { calls = made.Known().IntPart(); return nil }))
	return calls
}

func TestNoCallIsSentWithoutCredit(t *testing.T) {
	var recorded int64
	meter := remote.NewMeter(aCoinACall, func(_ context.Context, made pricing.Charges, need, _ decimal.Decimal) (decimal.Decimal, error) {
		credit := min(4, 10-recorded-made.Known().IntPart())
		if credit < need.IntPart() {
			return decimal.Zero, errBroke
		}
		recorded += made.Known().IntPart()
		return decimal.NewFromInt(credit), nil
	})

	sent := 0
	for ; meter.Reserve(t.Context(), pricing.ReadCall, 1) == nil; sent++ {
		if sent < 3 {
			meter.Refund(pricing.ReadCall, 1)
		} else {
			meter.Count(pricing.ReadCall, 1)
		}
	}

	assert.Equal(t, 13, sent, "refused calls are free")
	assert.EqualValues(t, 10, recorded+unreported(t, meter))
}

func TestCallsAreKeptUntilTheyAreRecorded(t *testing.T) {
	meter := remote.NewMeter(aCoinACall, nil)
	meter.Count(pricing.ReadCall, 3)

	require.ErrorIs(t, meter.Flush(func(pricing.Charges) error { return errBroke }), errBroke)

	assert.EqualValues(t, 3, unreported(t, meter))
	assert.Zero(t, unreported(t, meter))
}

// scripted answers each Stat with its next error. A nil one succeeds, and context.Canceled hangs.
type scripted struct {
	provider.Store
	answers []error
}

func (s *scripted) Stat(ctx context.Context, _ provider.Ref) (provider.Object, error) {
	answer := s.answers[0]
	s.answers = s.answers[1:]
	if errors.Is(answer, context.Canceled) {
		<-ctx.Done()
	}
	return provider.Object{}, answer
}

func TestWhichCallsAreRetriedAndWhichAreCounted(t *testing.T) {
	throttled, denied := &provider.Error{Kind: provider.Throttled}, &provider.Error{Kind: provider.Denied}
	failed, broken := &provider.Error{Kind: provider.Transient, Code: "InternalError"}, &provider.Error{Kind: provider.Transient}
	for name, c := range map[string]struct {
		answers []error
		counted int64
	}{
		"refusals are free":           {[]error{throttled, failed, nil}, 1},
		"a lost reply may be billed":  {[]error{broken, context.Canceled, nil}, 3},
		"a denial is final":           {[]error{denied}, 0},
		"the attempts come to an end": {[]error{throttled, throttled, throttled}, 0},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				store := &scripted{answers: c.answers}
				careful := remote.RetryingStore{Store: store, Slots: remote.NewSlots(1), Meter: remote.NewMeter(aCoinACall, nil), Attempts: 3}

				_, err := careful.Stat(t.Context(), provider.Ref{})

				assert.Equal(t, c.answers[len(c.answers)-1], err)
				assert.Empty(t, store.answers)
				assert.Equal(t, c.counted, unreported(t, careful.Meter))
			})
		})
	}
}
