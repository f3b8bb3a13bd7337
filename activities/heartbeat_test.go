package activities

import (
	"context"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/interceptor"
	"go.temporal.io/sdk/log"
	"go.temporal.io/sdk/testsuite"
	"go.temporal.io/sdk/worker"

	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/progress"
	"github.com/thaw-restore/thaw/internal/temporalerr"
	"github.com/thaw-restore/thaw/restore"
)

// interval is the time between the heartbeats of an activity that has no heartbeat timeout.
const interval = time.Second

type workFunc = func(context.Context, string) (string, error)

// attempt runs one attempt of an activity, and records its heartbeats before the SDK throttles them.
type attempt struct {
	interceptor.WorkerInterceptorBase
	// previous is the last heartbeat of the attempt before this one.
	previous   *heartbeatDetails
	workerStop chan struct{}

	heartbeats []heartbeatDetails
	elapsed    time.Duration
	output     string
	err        error
}

// run registers work as Register does. It must be called in a synctest bubble, whose clock skips.
func (a *attempt) run(work workFunc) (output string, err error) {
	var suite testsuite.WorkflowTestSuite
	suite.SetLogger(log.NewStructuredLogger(slog.New(slog.DiscardHandler)))
	env := suite.NewTestActivityEnvironment()
	env.SetWorkerOptions(worker.Options{Interceptors: []interceptor.WorkerInterceptor{a}})
	env.SetWorkerStopChannel(a.workerStop)
	if a.previous != nil {
		env.SetHeartbeatDetails(*a.previous)
	}
	register(env, "Work", work)

	began := time.Now()
	_, _ = env.ExecuteActivity("Work", "input") // The interceptor keeps the result.
	a.elapsed = time.Since(began)
	return a.output, a.err
}

func (a *attempt) last() heartbeatDetails { return a.heartbeats[len(a.heartbeats)-1] }

func (a *attempt) InterceptActivity(
	_ context.Context, next interceptor.ActivityInboundInterceptor,
) interceptor.ActivityInboundInterceptor {
	i := &inbound{attempt: a}
	i.Next = next
	return i
}

type inbound struct {
	interceptor.ActivityInboundInterceptorBase
	attempt *attempt
}

func (i *inbound) Init(next interceptor.ActivityOutboundInterceptor) error {
	o := &outbound{attempt: i.attempt}
	o.Next = next
	return i.Next.Init(o)
}

// ExecuteActivity hides the test environment's fixed ten-minute timeout, which is below the stall limit.
func (i *inbound) ExecuteActivity(ctx context.Context, input *interceptor.ExecuteActivityInput) (any, error) {
	output, err := i.Next.ExecuteActivity(context.WithoutCancel(ctx), input)
	i.attempt.output, _ = output.(string)
	i.attempt.err = err
	return output, err
}

type outbound struct {
	interceptor.ActivityOutboundInterceptorBase
	attempt *attempt
}

func (o *outbound) RecordHeartbeat(_ context.Context, details ...any) {
	o.attempt.heartbeats = append(o.attempt.heartbeats, details[0].(heartbeatDetails))
}

func hang(ctx context.Context, _ string) (string, error) {
	<-ctx.Done()
	return "", context.Cause(ctx)
}

func TestAHeartbeatCarriesProgress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var a attempt

		output, err := a.run(func(ctx context.Context, input string) (string, error) {
			progress.Report(ctx)
			progress.Report(ctx)
			time.Sleep(3*interval + interval/2)
			progress.Report(ctx)
			time.Sleep(interval)
			return input + " done", nil
		})

		require.NoError(t, err)
		assert.Equal(t, "input done", output)
		assert.Equal(t, []heartbeatDetails{
			{Progress: 2}, {Progress: 2, IdleSeconds: 1}, {Progress: 2, IdleSeconds: 2}, {Progress: 3},
		}, a.heartbeats)
	})
}

func TestWorkWithoutProgressIsCancelledAtTheStallLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var a attempt
		cause := make(chan error, 1)

		_, err := a.run(func(ctx context.Context, input string) (string, error) {
			_, err := hang(ctx, input)
			cause <- err
			return "", err
		})

		require.ErrorContains(t, err, progress.ErrStalled.Error())
		assert.Nil(t, temporalerr.Decode(err), "a stall must be retried")
		require.ErrorIs(t, <-cause, progress.ErrStalled)
		assert.Equal(t, lifecycle.StallLimit, a.elapsed)
		assert.Equal(t, 1, a.last().Stalls)
	})
}

func TestStalledWorkThatIgnoresCancellationIsAbandoned(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var a attempt
		unblock := make(chan struct{})
		defer close(unblock)

		_, err := a.run(func(context.Context, string) (string, error) {
			<-unblock
			return "", nil
		})

		require.ErrorContains(t, err, progress.ErrStalled.Error())
		assert.Equal(t, lifecycle.StallLimit, a.elapsed)
	})
}

func TestSlowProgressIsNotAStall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var a attempt

		_, err := a.run(func(ctx context.Context, _ string) (string, error) {
			for range 3 {
				time.Sleep(lifecycle.StallLimit - 2*interval)
				progress.Report(ctx)
			}
			return "", context.Cause(ctx)
		})

		require.NoError(t, err)
		assert.Zero(t, a.last().Stalls)
	})
}

func TestTheStallLimitCountsFromTheEndOfExpectedSilence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var a attempt

		_, err := a.run(func(ctx context.Context, input string) (string, error) {
			progress.From(ctx).ExpectSilence(time.Hour + interval/2)
			return hang(ctx, input)
		})

		require.ErrorContains(t, err, progress.ErrStalled.Error())
		assert.Equal(t, time.Hour+lifecycle.StallLimit, a.elapsed)
	})
}

func TestPlanningThatKeepsStallingFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var previous *heartbeatDetails
		for range lifecycle.PlanAttempts {
			a := attempt{previous: previous}
			_, err := a.run(limitStalls(hang))
			require.ErrorContains(t, err, progress.ErrStalled.Error())
			previous = new(a.last())
		}
		a := attempt{previous: previous}

		_, err := a.run(limitStalls(hang))

		require.ErrorIs(t, temporalerr.Decode(err), restore.ErrUnavailable)
		assert.Zero(t, a.elapsed, "planning must not start again")
	})
}

func TestWorkThatIsCancelledByAStoppingWorkerMayFinish(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := attempt{workerStop: make(chan struct{})}
		close(a.workerStop)

		output, err := a.run(func(ctx context.Context, _ string) (string, error) {
			<-ctx.Done()
			time.Sleep(interval + interval/2)
			return context.Cause(ctx).Error(), nil
		})

		require.NoError(t, err)
		assert.Equal(t, errWorkerStopping.Error(), output)
		assert.Len(t, a.heartbeats, 1, "heartbeats continue until the work returns")
	})
}

func TestAPanicInTheWorkBecomesAnError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, err := new(attempt).run(func(context.Context, string) (string, error) { panic("a bug") })

		assert.ErrorContains(t, err, "internal error: a bug")
	})
}
