package remote

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"time"

	"github.com/thaw-restore/thaw/internal/pricing"
	"github.com/thaw-restore/thaw/internal/progress"
	"github.com/thaw-restore/thaw/internal/provider"
)

const (
	callTimeout  = 8 * time.Second
	putTimeout   = time.Hour
	firstBackoff = 100 * time.Millisecond
	lastBackoff  = 8 * time.Second
	// unreachableAttempts is low, so that a wrong endpoint is reported soon.
	unreachableAttempts = 3
)

// RetryingStore is a store whose reads are bounded, timed, retried and counted. Restore and Copy are
// not safe to repeat, and pass through unchanged.
type RetryingStore struct {
	provider.Store
	Slots Slots
	Meter *Meter
	// Attempts is how often a call is sent while its failure is retryable.
	Attempts int
	// Outages, if set, decides whether a failure is one object's own, whatever its status code.
	Outages *OutageDetector
	// Sleep, if set, replaces the wait between attempts.
	Sleep func(context.Context, time.Duration) error
}

// List implements provider.Store.
func (c RetryingStore) List(ctx context.Context, query provider.Query) (provider.Page, error) {
	return bounded(ctx, c, pricing.ListCall, 3*callTimeout, func(ctx context.Context) (provider.Page, error) {
		return c.Store.List(ctx, query)
	})
}

// Stat implements provider.Store.
func (c RetryingStore) Stat(ctx context.Context, ref provider.Ref) (provider.Object, error) {
	return bounded(ctx, c, pricing.ReadCall, callTimeout, func(ctx context.Context) (provider.Object, error) {
		return c.Store.Stat(ctx, ref)
	})
}

// Checksum implements provider.Store.
func (c RetryingStore) Checksum(ctx context.Context, object provider.Object) (provider.Checksum, error) {
	return bounded(ctx, c, pricing.ReadCall, callTimeout, func(ctx context.Context) (provider.Checksum, error) {
		return c.Store.Checksum(ctx, object)
	})
}

// Put implements provider.Store.
func (c RetryingStore) Put(ctx context.Context, to provider.Ref, content io.ReadSeeker) error {
	progress.From(ctx).ExpectSilence(putTimeout)
	_, err := bounded(ctx, c, pricing.WriteCall, putTimeout, func(ctx context.Context) (int64, error) {
		if _, err := content.Seek(0, io.SeekStart); err != nil {
			return 0, err
		}
		return 0, c.Store.Put(ctx, to, content)
	})
	return err
}

// Open implements provider.Store. It takes no slot and times only the wait for the reply: whoever
// reads the body bounds and watches that.
func (c RetryingStore) Open(ctx context.Context, object provider.Object, span provider.Span) (provider.Body, error) {
	return retried(ctx, c, pricing.ReadCall, func(attempt int) (provider.Body, error) {
		callCtx, cancel := context.WithCancel(ctx)
		timer := time.AfterFunc(time.Duration(min(attempt, 3))*callTimeout, cancel)
		body, err := c.Store.Open(callCtx, object, span)
		timedOut := !timer.Stop()
		if err == nil && !timedOut {
			body.ReadCloser = cancelOnClose{body.ReadCloser, cancel}
			return body, nil
		}
		cancel()
		if err == nil {
			_ = body.Close()
		}
		if timedOut {
			err = ErrNoReply
		}
		return provider.Body{}, err
	})
}

type cancelOnClose struct {
	io.ReadCloser
	cancel context.CancelFunc
}

func (c cancelOnClose) Close() error {
	defer c.cancel()
	return c.ReadCloser.Close()
}

// ErrNoReply is a call that timed out. It may still take effect.
var ErrNoReply = &provider.Error{Kind: provider.Transient, Message: "the provider did not answer in time"}

func bounded[T any](
	ctx context.Context, c RetryingStore, kind pricing.Call, timeout time.Duration,
	call func(context.Context) (T, error),
) (T, error) {
	result, err := retried(ctx, c, kind, func(attempt int) (result T, err error) {
		if err := c.Slots.Acquire(ctx); err != nil {
			return result, err
		}
		defer c.Slots.Release()
		callCtx, cancel := context.WithTimeout(ctx, time.Duration(min(attempt, 3))*timeout)
		defer cancel()
		if result, err = call(callCtx); err != nil && callCtx.Err() != nil {
			err = ErrNoReply
		}
		return result, err
	})
	if err == nil && c.Outages != nil {
		once := RetryingStore{Slots: c.Slots, Meter: c.Meter, Attempts: 1}
		c.Outages.worked(func(ctx context.Context) error {
			_, err := bounded(ctx, once, kind, timeout, call)
			return err
		})
	}
	return result, err
}

func retried[T any](
	ctx context.Context, c RetryingStore, kind pricing.Call, call func(attempt int) (T, error),
) (result T, err error) {
	failures := callCheck{detector: c.Outages, kind: kind}
	for attempt := 1; ; attempt++ {
		if err := c.Meter.Reserve(ctx, kind, 1); err != nil {
			return result, err
		}
		result, err = call(attempt)
		progress.Report(ctx)
		if err == nil || unanswered(err) {
			c.Meter.Count(kind, 1)
		} else {
			c.Meter.Refund(kind, 1)
		}
		if err == nil {
			return result, nil
		}
		repeatNow, err := failures.check(ctx, err, attempt)
		if repeatNow {
			continue
		}
		if !c.retries(err, attempt) || ctx.Err() != nil {
			return result, cmp.Or(context.Cause(ctx), err)
		}
		backoff := min(firstBackoff<<min(attempt-1, 10), lastBackoff)
		if err := c.sleep(ctx, backoff/2+rand.N(backoff)); err != nil {
			return result, err
		}
	}
}

func (c RetryingStore) sleep(ctx context.Context, d time.Duration) error {
	if c.Sleep != nil {
		return c.Sleep(ctx, d)
	}
	return Sleep(ctx, d)
}

func (c RetryingStore) retries(err error, attempt int) bool {
	if errors.Is(err, provider.Unreachable) {
		return attempt < unreachableAttempts
	}
	return provider.KindOf(err).Retryable() && attempt < c.Attempts
}

// unanswered reports whether a call may have been served, and billed, though no reply came.
func unanswered(err error) bool {
	failure, ok := errors.AsType[*provider.Error](err)
	return ok && failure.Kind == provider.Transient && failure.Code == ""
}

// Sleep waits, unless the context ends first.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
