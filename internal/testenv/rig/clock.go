package rig

import (
	"context"
	"sync"
	"time"

	"go.temporal.io/sdk/workflow"

	"github.com/thaw-restore/thaw/internal/remote"
)

// clockFactor is how many of the suite's seconds make one of the rig's. While an activity runs, the
// suite fires timers in real time, so on a busy machine the clock would jump in the middle of a step.
const clockFactor = 250

func rigTime(t time.Time) time.Time { return Epoch.Add(t.Sub(Epoch) / clockFactor) }

// skipSleep replaces the wait between a call's attempts. The clock stands still during a step, so
// waiting would change nothing.
func skipSleep(ctx context.Context, _ time.Duration) error { return context.Cause(ctx) }

// newPacers returns pacers that last until the clock moves. A pacer waits in real time, so one that
// outlived a skip would wait again for time that has already passed.
func newPacers(now func() time.Time) func(ceiling float64) *remote.Pacer {
	var mu sync.Mutex
	var created time.Time
	var pacers map[float64]*remote.Pacer
	return func(ceiling float64) *remote.Pacer {
		mu.Lock()
		defer mu.Unlock()
		if t := now(); !t.Equal(created) {
			created, pacers = t, map[float64]*remote.Pacer{}
		}
		if pacers[ceiling] == nil {
			pacers[ceiling] = remote.NewPacer(ceiling)
		}
		return pacers[ceiling]
	}
}

func (o *outbound) Now(ctx workflow.Context) time.Time { return rigTime(o.Next.Now(ctx)) }

func (o *outbound) NewTimer(ctx workflow.Context, d time.Duration) workflow.Future {
	return o.Next.NewTimer(ctx, d*clockFactor)
}

func (o *outbound) NewTimerWithOptions(
	ctx workflow.Context, d time.Duration, options workflow.TimerOptions,
) workflow.Future {
	return o.Next.NewTimerWithOptions(ctx, d*clockFactor, options)
}
