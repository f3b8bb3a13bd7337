// Package progress lets long work show that it is advancing, so that a heartbeat can tell a slow
// step from one that is stuck.
package progress

import (
	"context"
	"errors"
	"sync/atomic"
	"time"
)

// ErrStalled is the cause with which work is cancelled once it has stopped advancing.
var ErrStalled = errors.New("the step made no progress for too long")

// Tracker counts one piece of work's progress. It is safe for concurrent use.
type Tracker struct {
	count atomic.Int64
	// silentUntil is in Unix nanoseconds.
	silentUntil atomic.Int64
	// shared, if set, is the tracker whose progress counts as this one's too.
	shared atomic.Pointer[Tracker]
}

type trackerKey struct{}

// With returns a context whose work reports to the tracker.
func With(ctx context.Context, tracker *Tracker) context.Context {
	return context.WithValue(ctx, trackerKey{}, tracker)
}

// From returns the context's tracker. Without one, it returns a tracker that nobody reads.
func From(ctx context.Context) *Tracker {
	if tracker, ok := ctx.Value(trackerKey{}).(*Tracker); ok {
		return tracker
	}
	return new(Tracker)
}

// Share returns a context whose work reports to a tracker that other work reports to as well. Progress
// by any of them then counts for all, as it should where they wait for each other.
func Share(ctx context.Context, shared *Tracker) context.Context {
	From(ctx).shared.Store(shared)
	return With(ctx, shared)
}

// Report tells the context's tracker that a call has ended, or that rows or bytes have been read.
func Report(ctx context.Context) { From(ctx).Advance() }

// Advance counts one unit of progress.
func (t *Tracker) Advance() { t.count.Add(1) }

// Count is the progress so far. Only whether it has grown is meaningful.
func (t *Tracker) Count() int64 {
	if shared := t.shared.Load(); shared != nil {
		return t.count.Load() + shared.Count()
	}
	return t.count.Load()
}

// ExpectSilence announces work that can't report its progress and takes at most limit, such as a
// server-side copy.
func (t *Tracker) ExpectSilence(limit time.Duration) {
	until := time.Now().Add(limit).UnixNano()
	for {
		if current := t.silentUntil.Load(); current >= until || t.silentUntil.CompareAndSwap(current, until) {
			return
		}
	}
}

// SilenceExpected reports whether such work may still be running.
func (t *Tracker) SilenceExpected() bool {
	shared := t.shared.Load()
	return time.Now().UnixNano() < t.silentUntil.Load() || shared != nil && shared.SilenceExpected()
}
