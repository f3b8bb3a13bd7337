package rest

import (
	"context"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/thaw-restore/thaw/internal/provider"
)

const (
	mostAttempts = 5
	firstPause   = 100 * time.Millisecond
)

// Tally counts and retries the calls of a copy, which is too long a job to begin again for one
// failure that passes.
type Tally struct {
	writes atomic.Int64
	reads  atomic.Int64
}

// Read makes a call that is priced as a read.
func (t *Tally) Read(ctx context.Context, call func() error) error {
	return persist(ctx, &t.reads, provider.Kind.Retryable, call)
}

// Write makes a call that is priced as a write, and is harmless to repeat.
func (t *Tally) Write(ctx context.Context, call func() error) error {
	return persist(ctx, &t.writes, provider.Kind.Retryable, call)
}

// Commit makes a write that creates an object, and so is repeated only if it was refused.
func (t *Tally) Commit(ctx context.Context, call func() error) error {
	return persist(ctx, &t.writes, func(kind provider.Kind) bool { return kind == provider.Throttled }, call)
}

// Copied returns the counts so far.
func (t *Tally) Copied(version string) provider.Copied {
	return provider.Copied{Version: version, Writes: int(t.writes.Load()), Reads: int(t.reads.Load())}
}

func persist(ctx context.Context, count *atomic.Int64, passes func(provider.Kind) bool, call func() error) error {
	for attempt, pause := 1, firstPause; ; attempt, pause = attempt+1, pause*2 {
		count.Add(1)
		err := call()
		if attempt == mostAttempts || !passes(provider.KindOf(err)) {
			return err
		}
		select {
		case <-time.After(pause + rand.N(pause)):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
