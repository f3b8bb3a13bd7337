package rest_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/provider/rest"
)

// source is a place where keys are kept.
type source struct {
	keys  rest.Keys
	err   error
	loads int
}

func (s *source) load(context.Context) (rest.Keys, error) {
	s.loads++
	return s.keys, s.err
}

func TestRefusedKeysAreReadAgainOnceASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		kept := &source{keys: rest.Keys{ID: "old", Mend: "renew them"}}
		ring, calls := rest.NewKeyring(kept.load), 0
		call := func() error {
			if calls++; ring.Held().ID == "old" {
				return rest.Errorf(provider.ExpiredCredentials, "too old")
			}
			return nil
		}
		for range 25 {
			require.EqualError(t, ring.Use(t.Context(), call), "expired credentials: too old; renew them")
			time.Sleep(100 * time.Millisecond)
		}
		assert.Equal(t, 25, calls, "the same keys are not sent again")
		assert.Equal(t, 3, kept.loads)

		kept.keys.ID = "new"
		time.Sleep(time.Second)
		require.NoError(t, ring.Use(t.Context(), call))
		assert.Equal(t, 27, calls)
	})
}

func TestKeysThatEndAreRenewedAhead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		kept := &source{keys: rest.Keys{ID: "first", Expires: time.Now().Add(time.Hour)}}
		ring := rest.NewKeyring(kept.load)
		useAfter := func(wait time.Duration) error {
			time.Sleep(wait)
			return ring.Use(t.Context(), func() error { return nil })
		}
		require.NoError(t, useAfter(0))
		require.NoError(t, useAfter(54*time.Minute))
		assert.Equal(t, 1, kept.loads)

		kept.err = rest.Errorf(provider.Unreachable, "no network")
		require.NoError(t, useAfter(2*time.Minute), "the old keys still serve")
		assert.Equal(t, 2, kept.loads)
		require.ErrorIs(t, useAfter(5*time.Minute), provider.Unreachable)
		kept.err = rest.Errorf(provider.BadCredentials, "none found")
		require.ErrorIs(t, useAfter(time.Minute), provider.ExpiredCredentials, "a source that once worked is waited for")

		kept.keys, kept.err = rest.Keys{ID: "second"}, nil
		require.NoError(t, useAfter(time.Minute))
		assert.Equal(t, "second", ring.Held().ID)
	})
}
