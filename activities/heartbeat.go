package activities

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"time"

	"go.temporal.io/sdk/activity"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/progress"
)

var errWorkerStopping = errors.New("the worker is stopping")

// heartbeatDetails is what each heartbeat carries. Temporal's web UI shows it, and the next attempt gets it.
type heartbeatDetails struct {
	// Progress counts the calls that this attempt has made, and the pages and buffers that it has read.
	Progress int64 `json:"progress"`
	// IdleSeconds is how long that count has not grown.
	IdleSeconds int64 `json:"idle_seconds"`
	// Stalls counts the attempts that were stopped for making no progress.
	Stalls int `json:"stalls,omitempty"`
}

func lastHeartbeat(ctx context.Context) (details heartbeatDetails) {
	_ = activity.GetHeartbeatDetails(ctx, &details) // A first attempt has none.
	return details
}

// heartbeater reports an activity's progress to Temporal, and gives the attempt up once there is none.
type heartbeater struct {
	interval, stallLimit time.Duration
	tracker              progress.Tracker
	details              heartbeatDetails
	// idle counts intervals, so that a laptop's sleep is not taken for a stall.
	idle time.Duration
}

// withHeartbeat runs work while it sends heartbeats. The work's context also ends when the worker is
// told to stop, so that the step records what it has and another worker can continue at once.
func withHeartbeat[Out any](
	ctx context.Context, stallLimit time.Duration, work func(context.Context) (Out, error),
) (output Out, err error) {
	h := &heartbeater{
		interval: max(activity.GetInfo(ctx).HeartbeatTimeout/4, time.Second), stallLimit: stallLimit,
		details: heartbeatDetails{Stalls: lastHeartbeat(ctx).Stalls},
	}
	working, cancel := context.WithCancelCause(progress.With(ctx, &h.tracker))
	defer cancel(nil)
	type outcome struct {
		output Out
		err    error
	}
	// The work has a goroutine of its own, because one that is stuck in a system call can't be cancelled.
	done := make(chan outcome, 1)
	go func() {
		defer func() {
			if cause := recover(); cause != nil {
				done <- outcome{err: fmt.Errorf("internal error: %v\n%s", cause, debug.Stack())}
			}
		}()
		output, err := work(working)
		done <- outcome{output, err}
	}()
	ticker := time.NewTicker(h.interval)
	defer ticker.Stop()
	for stopping := activity.GetWorkerStopChannel(ctx); ; {
		select {
		case result := <-done:
			return result.output, result.err
		case <-stopping:
			cancel(errWorkerStopping)
			stopping = nil
		case <-ticker.C:
			stalled := h.tick()
			if activity.RecordHeartbeat(ctx, h.details); stalled {
				cancel(progress.ErrStalled)
				return output, fmt.Errorf("%w (%s)", progress.ErrStalled, human.Span(stallLimit))
			}
		}
	}
}

// tick updates the details after an interval, and reports whether the work has stalled.
func (h *heartbeater) tick() bool {
	count := h.tracker.Count()
	if h.idle += h.interval; count != h.details.Progress || h.tracker.SilenceExpected() {
		h.idle = 0
	}
	h.details.Progress, h.details.IdleSeconds = count, int64(h.idle.Seconds())
	if h.idle < h.stallLimit {
		return false
	}
	h.details.Stalls++
	return true
}
