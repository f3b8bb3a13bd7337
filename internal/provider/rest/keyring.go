package rest

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"time"

	"github.com/thaw-restore/thaw/internal/provider"
)

const (
	// MetadataPatience is how long a machine's metadata service gets to offer keys.
	MetadataPatience = 1500 * time.Millisecond

	rereadInterval = time.Second
	renewAhead     = 5 * time.Minute
	// Anything shorter is no real secret, and blanking it would maul ordinary words.
	shortestSecret = 8
)

// Keys sign calls. The zero Keys sign nothing.
type Keys struct {
	ID      string
	Secret  string
	Token   string
	Expires time.Time
	// Project pays for the quota of a Google user's calls.
	Project string
	// Mend says what to do when the store refuses these keys.
	Mend string
}

// Loader reads keys from where they are kept. Its failures are provider errors.
type Loader func(ctx context.Context) (Keys, error)

// Keyring loads keys when they are first needed, and again when they end or are refused.
type Keyring struct {
	load    Loader
	held    atomic.Pointer[heldKeys]
	loading chan struct{}
	// These belong to whoever has filled the loading slot.
	loadedAt time.Time
	failure  error
}

type heldKeys struct {
	Keys
	renewAt time.Time
}

// NewKeyring returns a keyring that has loaded nothing yet.
func NewKeyring(load Loader) *Keyring {
	return &Keyring{load: load, loading: make(chan struct{}, 1)}
}

// Held returns the latest keys, for a signer that runs inside Use.
func (k *Keyring) Held() Keys {
	if held := k.held.Load(); held != nil {
		return held.Keys
	}
	return Keys{}
}

// Use makes a call, and once more if the store refused the keys and they have since been replaced.
func (k *Keyring) Use(ctx context.Context, call func() error) error {
	keys, err := k.current(ctx)
	if err != nil {
		return err
	}
	if err = call(); !refusesKeys(err) {
		return keys.explain(err)
	}
	fresh, loadErr := k.reload(ctx)
	if loadErr != nil && !refusesKeys(loadErr) {
		return loadErr
	}
	if loadErr != nil || (fresh.ID == keys.ID && fresh.Secret == keys.Secret && fresh.Token == keys.Token) {
		return keys.explain(err)
	}
	return fresh.explain(call())
}

func (k *Keyring) current(ctx context.Context) (Keys, error) {
	held := k.held.Load()
	if held != nil && (held.renewAt.IsZero() || time.Now().Before(held.renewAt)) {
		return held.Keys, nil
	}
	keys, err := k.reload(ctx)
	if err == nil || held == nil {
		return keys, err
	}
	if time.Now().Before(held.Expires) {
		return held.Keys, nil
	}
	if failure, ok := errors.AsType[*provider.Error](err); ok && failure.Kind == provider.BadCredentials {
		// The source did work, so the restore should wait for it rather than fail.
		return Keys{}, &provider.Error{Kind: provider.ExpiredCredentials, Code: failure.Code, Message: failure.Message}
	}
	return Keys{}, err
}

// reload reads the keys again, unless that was done a moment ago.
func (k *Keyring) reload(ctx context.Context) (Keys, error) {
	select {
	case k.loading <- struct{}{}:
		defer func() { <-k.loading }()
	case <-ctx.Done():
		return Keys{}, ctx.Err()
	}
	if time.Since(k.loadedAt) < rereadInterval {
		return k.Held(), k.failure
	}
	keys, err := k.load(ctx)
	if ctx.Err() != nil {
		return Keys{}, ctx.Err()
	}
	k.loadedAt, k.failure = time.Now(), err
	if err == nil {
		held := heldKeys{Keys: keys}
		if !keys.Expires.IsZero() {
			held.renewAt = keys.Expires.Add(-min(renewAhead, time.Until(keys.Expires)/2))
		}
		k.held.Store(&held)
	}
	return keys, err
}

func refusesKeys(err error) bool {
	return errors.Is(err, provider.ExpiredCredentials) || errors.Is(err, provider.BadCredentials)
}

// explain adds the mend to a refusal of the keys, and blanks any secret that a server repeated.
func (k Keys) explain(err error) error {
	failure, ok := errors.AsType[*provider.Error](err)
	if !ok {
		return err
	}
	message := failure.Message
	for _, secret := range []string{k.Secret, k.Token} {
		if len(secret) >= shortestSecret {
			message = strings.ReplaceAll(message, secret, "(hidden)")
		}
	}
	message = clip(message)
	if refusesKeys(err) {
		message = Join(message, k.Mend)
	}
	return &provider.Error{Kind: failure.Kind, Code: failure.Code, Message: message}
}
