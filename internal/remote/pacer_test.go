package remote_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/time/rate"

	"github.com/thaw-restore/thaw/internal/remote"
)

// send keeps a pacer busy for a while, and returns the requests a second that were accepted and throttled.
func send(t *testing.T, pacer *remote.Pacer, span time.Duration, accepts func() bool) (accepted, throttled float64) {
	t.Helper()
	for end := time.Now().Add(span); time.Now().Before(end); {
		require.NoError(t, pacer.Wait(t.Context()))
		ok := accepts()
		pacer.Record(!ok, time.Now())
		if ok {
			accepted++
		} else {
			throttled++
		}
	}
	return accepted / span.Seconds(), throttled / span.Seconds()
}

func TestPacerAdaptsToAnUnknownQuotaAndRecoversWhenItIsLifted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pacer, quota := remote.NewPacer(980), rate.NewLimiter(100, 10)
		send(t, pacer, 2*time.Second, quota.Allow)

		for range 12 {
			accepted, throttled := send(t, pacer, 5*time.Second, quota.Allow)
			assert.Greater(t, accepted, 80.0)
			assert.Less(t, throttled, 10.0)
		}

		send(t, pacer, 10*time.Second, func() bool { return true })
		accepted, _ := send(t, pacer, 5*time.Second, func() bool { return true })
		assert.InDelta(t, 980, accepted, 20)
	})
}

func TestPacerKeepsItsRateWhenFewCallsAreThrottled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		calls := 0

		accepted, _ := send(t, remote.NewPacer(500), 10*time.Second, func() bool { calls++; return calls%50 != 0 })

		assert.InDelta(t, 490, accepted, 10)
	})
}
