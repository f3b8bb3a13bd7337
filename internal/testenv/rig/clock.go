package rig

import (
	"time"

	"go.temporal.io/sdk/workflow"
)

// clockFactor is how many of the suite's seconds make one of the rig's. While an activity runs, the
// suite fires timers in real time, so on a busy machine the clock would jump in the middle of a step.
const clockFactor = 250

func rigTime(t time.Time) time.Time { return Epoch.Add(t.Sub(Epoch) / clockFactor) }

func (o *outbound) Now(ctx workflow.Context) time.Time { return rigTime(o.Next.Now(ctx)) }

func (o *outbound) NewTimer(ctx workflow.Context, d time.Duration) workflow.Future {
	return o.Next.NewTimer(ctx, d*clockFactor)
}

func (o *outbound) NewTimerWithOptions(
	ctx workflow.Context, d time.Duration, options workflow.TimerOptions,
) workflow.Future {
	return o.Next.NewTimerWithOptions(ctx, d*clockFactor, options)
}
