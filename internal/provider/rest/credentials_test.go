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

// source is a fake source of credentials that counts its loads.
type source struct {
	creds rest.Credentials
	err   error
	loads int
}

func (s *source) load(context.Context) (rest.Credentials, error) {
	s.loads++
	return s.creds, s.err
}

func TestRejectedCredentialsAreReloadedOnceASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fake := &source{creds: rest.Credentials{ID: "old", Hint: "renew them"}}
		cache, calls := rest.NewCredentialCache(fake.load), 0
		call := func() error {
			if calls++; cache.Current().ID == "old" {
				return rest.Errorf(provider.ExpiredCredentials, "too old")
			}
			return nil
		}
		for range 25 {
			require.EqualError(t, cache.Use(t.Context(), call), "expired credentials: too old; renew them")
			time.Sleep(100 * time.Millisecond)
		}
		assert.Equal(t, 25, calls, "a call is not repeated with the same credentials")
		assert.Equal(t, 3, fake.loads)

		fake.creds.ID = "new"
		time.Sleep(time.Second)
		require.NoError(t, cache.Use(t.Context(), call))
		assert.Equal(t, 27, calls)
	})
}

func TestCredentialsAreReloadedBeforeTheyExpire(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fake := &source{creds: rest.Credentials{ID: "first", Expires: time.Now().Add(time.Hour)}}
		cache := rest.NewCredentialCache(fake.load)
		useAfter := func(wait time.Duration) error {
			time.Sleep(wait)
			return cache.Use(t.Context(), func() error { return nil })
		}
		require.NoError(t, useAfter(0))
		require.NoError(t, useAfter(54*time.Minute))
		assert.Equal(t, 1, fake.loads)

		fake.err = rest.Errorf(provider.Unreachable, "no network")
		require.NoError(t, useAfter(2*time.Minute), "the old credentials are still valid")
		assert.Equal(t, 2, fake.loads)
		require.ErrorIs(t, useAfter(5*time.Minute), provider.Unreachable)
		fake.err = rest.Errorf(provider.BadCredentials, "none found")
		require.ErrorIs(t, useAfter(time.Minute), provider.ExpiredCredentials, "the source worked before")

		fake.creds, fake.err = rest.Credentials{ID: "second"}, nil
		require.NoError(t, useAfter(time.Minute))
		assert.Equal(t, "second", cache.Current().ID)
	})
}
