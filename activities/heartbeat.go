package activities

import (
	"context"
	"errors"
	"time"

	"go.temporal.io/sdk/activity"
)

var errWorkerStopping = errors.New("the worker is stopping")

// heartbeat beats until stop is called. The context that it returns also ends when the worker is
// told to stop, so that the step records what it has and another worker can go on at once.
func heartbeat(ctx context.Context) (_ context.Context, stop func()) {
	beating, cancel := context.WithCancelCause(ctx)
	ticker := time.NewTicker(max(activity.GetInfo(ctx).HeartbeatTimeout/4, time.Second))
	stopping, done := activity.GetWorkerStopChannel(ctx), make(chan struct{})
	go func() {
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				activity.RecordHeartbeat(ctx)
			case <-stopping:
				cancel(errWorkerStopping)
				stopping = nil
			case <-done:
				return
			}
		}
	}()
	return beating, func() {
		close(done)
		cancel(nil)
	}
}
