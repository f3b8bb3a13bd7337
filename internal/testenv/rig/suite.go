package rig

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"sync/atomic"
	"time"

	"go.temporal.io/sdk/interceptor"
	"go.temporal.io/sdk/log"
	"go.temporal.io/sdk/testsuite"
	sdkworker "go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"github.com/thaw-restore/thaw/activities"
	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/workflows"
)

// testTimeout is the real time after which a rig that makes no progress is taken to be stuck.
const testTimeout = 5 * time.Minute

// suite is Temporal's test environment. It runs one workflow, the driver, which runs the test's
// commands, so a test reads as a script and can run many restores at once.
type suite struct {
	interceptor.WorkerInterceptorBase
	env      *testsuite.TestWorkflowEnvironment
	commands chan func(workflow.Context)
	ended    chan struct{}

	stepsPerRun int
	// driverInfo is the driver's workflow info, which suggests continuing as new.
	driverInfo workflow.Info
	partRuns   atomic.Int64
	crashes    *crashes
	// Only workflow code uses these, and it runs on one thread.
	stalls       map[contract.Step]time.Time
	ran, running map[string]bool
}

func newSuite(stepsPerRun int) *suite {
	var temporal testsuite.WorkflowTestSuite
	var handler = slog.DiscardHandler
	if os.Getenv("THAW_TEST_LOG") != "" {
		handler = slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelDebug})
	}
	temporal.SetLogger(log.NewStructuredLogger(slog.New(handler)))
	s := &suite{
		env: temporal.NewTestWorkflowEnvironment(), commands: make(chan func(workflow.Context)),
		ended: make(chan struct{}), stepsPerRun: stepsPerRun,
	}
	s.stalls, s.ran, s.running = map[contract.Step]time.Time{}, map[string]bool{}, map[string]bool{}
	s.env.SetStartTime(Epoch)
	s.env.SetTestTimeout(testTimeout)
	s.env.SetWorkflowRunTimeout(2 * maxRestoreTime * clockFactor)
	s.env.SetContinueAsNewSuggested(true)
	return s
}

func (s *suite) start(r *Rig) {
	s.crashes = r.crashes
	// The driver blocks while it waits for the next command.
	s.env.SetWorkerOptions(sdkworker.Options{
		DeadlockDetectionTimeout: time.Hour, Interceptors: []interceptor.WorkerInterceptor{s},
	})
	workflows.Register(s.env)
	activities.Register(s.env, activities.Environment{Steps: r.Steps})
	s.env.RegisterWorkflowWithOptions(s.drive, workflow.RegisterOptions{Name: "Driver"})
	go func() {
		defer close(s.ended)
		s.env.ExecuteWorkflow("Driver")
	}()
}

func (s *suite) drive(ctx workflow.Context) error {
	s.driverInfo = *workflow.GetInfo(ctx)
	for command := range s.commands {
		command(ctx)
	}
	return nil
}

// do runs a command in the driver. It returns false if the driver ended first.
func (s *suite) do(command func(workflow.Context)) bool {
	done := make(chan struct{})
	select {
	case s.commands <- func(ctx workflow.Context) { command(ctx); close(done) }:
	case <-s.ended:
	}
	select {
	case <-done:
		return true
	case <-s.ended:
		return false
	}
}

func (s *suite) stop() {
	close(s.commands)
	<-s.ended
}

func (s *suite) InterceptActivity(
	_ context.Context, next interceptor.ActivityInboundInterceptor,
) interceptor.ActivityInboundInterceptor {
	return &crashingActivity{
		ActivityInboundInterceptorBase: interceptor.ActivityInboundInterceptorBase{Next: next}, crashes: s.crashes,
	}
}

func (s *suite) InterceptWorkflow(
	_ workflow.Context, next interceptor.WorkflowInboundInterceptor,
) interceptor.WorkflowInboundInterceptor {
	return &inbound{WorkflowInboundInterceptorBase: interceptor.WorkflowInboundInterceptorBase{Next: next}, suite: s}
}

type inbound struct {
	interceptor.WorkflowInboundInterceptorBase
	suite *suite
}

func (i *inbound) Init(next interceptor.WorkflowOutboundInterceptor) error {
	return i.Next.Init(&outbound{
		WorkflowOutboundInterceptorBase: interceptor.WorkflowOutboundInterceptorBase{Next: next}, suite: i.suite,
	})
}

func (i *inbound) ExecuteWorkflow(ctx workflow.Context, input *interceptor.ExecuteWorkflowInput) (any, error) {
	id := workflow.GetInfo(ctx).WorkflowExecution.ID
	i.suite.running[id] = true
	result, err := i.Next.ExecuteWorkflow(ctx, input)
	delete(i.suite.running, id)
	return result, err
}

// outbound compensates for the ways in which the suite differs from a server.
type outbound struct {
	interceptor.WorkflowOutboundInterceptorBase
	suite *suite
	steps int
}

// ExecuteActivity removes the heartbeat timeout, which the suite counts in real time and never
// retries, and raises the suite's own limit on attempts.
func (o *outbound) ExecuteActivity(ctx workflow.Context, name string, args ...any) workflow.Future {
	if o.steps++; o.steps == 1 && o.Next.GetInfo(ctx).WorkflowType.Name == "Thaw" {
		o.suite.partRuns.Add(1)
	}
	if until, stalled := o.suite.stalls[contract.Step(name)]; stalled && o.suite.ran[name] {
		_ = workflow.Sleep(ctx, until.Sub(workflow.Now(ctx)))
	}
	o.suite.ran[name] = true
	options := workflow.GetActivityOptions(ctx)
	options.HeartbeatTimeout, options.RetryPolicy.MaximumAttempts = 0, 50
	options.RetryPolicy.InitialInterval *= clockFactor
	options.RetryPolicy.MaximumInterval *= clockFactor
	return o.Next.ExecuteActivity(workflow.WithActivityOptions(ctx, options), name, args...)
}

// SignalExternalWorkflow drops a signal to a run that has not started, which would make the suite panic.
func (o *outbound) SignalExternalWorkflow(ctx workflow.Context, id, runID, name string, arg any) workflow.Future {
	if !o.suite.running[id] {
		future, outcome := workflow.NewFuture(ctx)
		outcome.SetError(errors.New("no such workflow is running"))
		return future
	}
	return o.Next.SignalExternalWorkflow(ctx, id, runID, name, arg)
}

// GetInfo gives a part the driver's suggestion to continue as new, since the suite can set that only on
// its first workflow.
func (o *outbound) GetInfo(ctx workflow.Context) *workflow.Info {
	own := o.Next.GetInfo(ctx)
	if o.suite.stepsPerRun == 0 || o.steps < o.suite.stepsPerRun || own.WorkflowType.Name != "Thaw" {
		return own
	}
	info := o.suite.driverInfo
	info.WorkflowType, info.WorkflowExecution = own.WorkflowType, own.WorkflowExecution
	info.ParentWorkflowExecution = own.ParentWorkflowExecution
	return &info
}

// Stall delays a step's runs after its first, until the given time after Epoch,
// as if no worker took them.
func (r *Rig) Stall(step contract.Step, until time.Duration) {
	r.do(func(workflow.Context) { r.suite.stalls[step] = Epoch.Add(until) })
}

// StallAll is Stall for every run of an activity, its first included.
func (r *Rig) StallAll(activity string, until time.Duration) {
	r.do(func(workflow.Context) { r.suite.ran[activity] = true })
	r.Stall(contract.Step(activity), until)
}

// PartRuns counts the runs of Thaw workflows so far.
func (r *Rig) PartRuns() int { return int(r.suite.partRuns.Load()) }
