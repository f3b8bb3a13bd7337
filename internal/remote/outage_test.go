package remote_test

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/remote"
)

const outageAttempts = 16

// afterOneSuccess returns a store with a detector. The key "good" has worked once, and reply applies from now on.
func afterOneSuccess(t *testing.T, reply func(key string) error) (remote.RetryingStore, *fakeStore) {
	t.Helper()
	store, fake := newStore(outageAttempts, inTurn())
	store.Outages = new(remote.OutageDetector)
	require.NoError(t, stat(t.Context(), store, "good"))
	fake.reply = reply
	clear(fake.calls)
	return store, fake
}

func always(err error) func(string) error { return func(string) error { return err } }

// during fails every call for a time from now.
func during(outage time.Duration, err error) func(string) error {
	end := time.Now().Add(outage)
	return func(string) error {
		if time.Now().Before(end) {
			return err
		}
		return nil
	}
}

// onlyBadKey fails the calls for the key "bad".
func onlyBadKey(err error) func(string) error {
	return func(key string) error {
		if key == "bad" {
			return err
		}
		return nil
	}
}

func TestARefusalOfEveryCallIsRetriedUntilItEnds(t *testing.T) {
	for _, refusal := range []error{errDenied, errRejected} {
		simulate(t, refusal.Error(), func(t *testing.T) {
			store, _ := afterOneSuccess(t, during(20*time.Second, refusal))
			var callers sync.WaitGroup
			for range 10 {
				callers.Go(func() { assert.NoError(t, stat(t.Context(), store, "other")) })
			}
			callers.Wait()
		})
	}
}

func TestAnOutageThatLastsIsNotBlamedOnTheObject(t *testing.T) {
	for _, failure := range []error{errDenied, errServer} {
		simulate(t, failure.Error(), func(t *testing.T) {
			store, fake := afterOneSuccess(t, always(failure))

			err := stat(t.Context(), store, "other")

			assert.Equal(t, provider.Transient, provider.KindOf(err))
			assert.ErrorContains(t, err, failure.Error())
			assert.Equal(t, outageAttempts, fake.calls["other"])
		})
	}
}

func TestOneObjectsFailureIsItsOwn(t *testing.T) {
	for _, c := range []struct {
		failure       error
		want          provider.Kind
		calls, probes int
	}{
		{errNotFound, provider.NotFound, 1, 0},
		{errDenied, provider.Denied, 2, 1},
		{errRejected, provider.Rejected, 2, 1},
		{errServer, provider.KeepsFailing, 10, 1},
		{errThrottled, provider.Throttled, outageAttempts, 0},
	} {
		simulate(t, c.failure.Error(), func(t *testing.T) {
			store, fake := afterOneSuccess(t, onlyBadKey(c.failure))

			err := stat(t.Context(), store, "bad")

			assert.Equal(t, c.want, provider.KindOf(err))
			assert.Equal(t, c.calls, fake.calls["bad"])
			assert.Equal(t, c.probes, fake.calls["good"])
			assert.EqualValues(t, 1+c.probes, flushCalls(t, store.Meter), "a probe is billed")
		})
	}
}

func TestAnOutageThatEndsJustBeforeTheProbeFailsNoObject(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store, _ := afterOneSuccess(t, inTurn(errDenied))

		assert.NoError(t, stat(t.Context(), store, "other"))
	})
}

func TestAProbeThatFailsDoesNotConfirmARefusal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store, _ := afterOneSuccess(t, inTurn(errDenied, errThrottled, errDenied, errDenied))

		assert.NoError(t, stat(t.Context(), store, "other"))
	})
}

// A listing stands for many objects, so none of them can be failed for it.
func TestAListingThatKeepsFailingStaysRetryable(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store, _ := afterOneSuccess(t, onlyBadKey(errServer))

		_, err := store.List(t.Context(), provider.Query{Prefix: "bad"})

		assert.Equal(t, errServer, err)
	})
}

func TestARefusalIsFinalIfNothingHasWorkedYet(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store, fake := newStore(outageAttempts, always(errDenied))
		store.Outages = new(remote.OutageDetector)

		assert.Equal(t, errDenied, stat(t.Context(), store, "k"))
		assert.Equal(t, 1, fake.calls["k"])
	})
}
