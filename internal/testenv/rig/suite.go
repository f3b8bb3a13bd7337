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

// patience is the real time after which a rig that makes no progress is taken to be stuck.
const patience = 5 * time.Minute

// suite is Temporal's test environment. It runs one workflow, the director, which does what the
// test tells it to: so a test reads as a script, and can have many restores at once.
type suite struct {
	interceptor.WorkerInterceptorBase
	env    *testsuite.TestWorkflowEnvironment
	orders chan func(workflow.Context)
	ended  chan struct{}

	stepsPerRun int
	// suggested is the director's own description, which says to continue as new.
	suggested workflow.Info
	partRuns  atomic.Int64
	crashes   *crashes
	// These belong to the workflows' one thread.
	stalls         map[contract.Step]time.Time
	ran, listening map[string]bool
}

func newSuite(stepsPerRun int) *suite {
	var temporal testsuite.WorkflowTestSuite
	var handler = slog.DiscardHandler
	if os.Getenv("THAW_TEST_LOG") != "" {
		handler = slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelDebug})
	}
	temporal.SetLogger(log.NewStructuredLogger(slog.New(handler)))
	s := &suite{env: temporal.NewTestWorkflowEnvironment(), orders: make(chan func(workflow.Context)), ended: make(chan struct{}), stepsPerRun: stepsPerRun}
	s.stalls, s.ran, s.listening = map[contract.Step]time.Time{}, map[string]bool{}, map[string]bool{}
	s.env.SetStartTime(Epoch)
	s.env.SetTestTimeout(patience)
	s.env.SetWorkflowRunTimeout(2 * longestRestore * stretch)
	s.env.SetContinueAsNewSuggested(true)
	return s
}

func (s *suite) start(r *Rig) {
	s.crashes = r.crashes
	// The director blocks while the test has the word.
	s.env.SetWorkerOptions(sdkworker.Options{DeadlockDetectionTimeout: time.Hour, Interceptors: []interceptor.WorkerInterceptor{s}})
	workflows.Register(s.env)
	activities.Register(s.env, activities.Environment{Steps: r.Steps})
	s.env.RegisterWorkflowWithOptions(s.direct, workflow.RegisterOptions{Name: "Director"})
	go func() {
		defer close(s.ended)
		s.env.ExecuteWorkflow("Director")
	}()
}

func (s *suite) direct(ctx workflow.Context) error {
	s.suggested = *workflow.GetInfo(ctx)
	for order := range s.orders {
		order(ctx)
	}
	return nil
}

// do has the director carry out an order, and reports whether it lived to.
func (s *suite) do(order func(workflow.Context)) bool {
	done := make(chan struct{})
	select {
	case s.orders <- func(ctx workflow.Context) { order(ctx); close(done) }:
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
	close(s.orders)
	<-s.ended
}

func (s *suite) InterceptActivity(_ context.Context, next interceptor.ActivityInboundInterceptor) interceptor.ActivityInboundInterceptor {
	return &mortalActivity{ActivityInboundInterceptorBase: interceptor.ActivityInboundInterceptorBase{Next: next}, crashes: s.crashes}
}

func (s *suite) InterceptWorkflow(_ workflow.Context, next interceptor.WorkflowInboundInterceptor) interceptor.WorkflowInboundInterceptor {
	return &inbound{WorkflowInboundInterceptorBase: interceptor.WorkflowInboundInterceptorBase{Next: next}, suite: s}
}

type inbound struct {
	interceptor.WorkflowInboundInterceptorBase
	suite *suite
}

func (i *inbound) Init(next interceptor.WorkflowOutboundInterceptor) error {
	return i.Next.Init(&outbound{WorkflowOutboundInterceptorBase: interceptor.WorkflowOutboundInterceptorBase{Next: next}, suite: i.suite})
}

func (i *inbound) ExecuteWorkflow(ctx workflow.Context, input *interceptor.ExecuteWorkflowInput) (any, error) {
	id := workflow.GetInfo(ctx).WorkflowExecution.ID
	i.suite.listening[id] = true
	result, err := i.Next.ExecuteWorkflow(ctx, input)
	delete(i.suite.listening, id)
	return result, err
}

// outbound makes up for the ways in which the suite differs from a server.
type outbound struct {
	interceptor.WorkflowOutboundInterceptorBase
	suite *suite
	steps int
}

// ExecuteActivity drops the heartbeat's limit, which the suite counts in real time and never
// retries, and lifts the suite's own limit on attempts.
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
	options.RetryPolicy.InitialInterval *= stretch
	options.RetryPolicy.MaximumInterval *= stretch
	return o.Next.ExecuteActivity(workflow.WithActivityOptions(ctx, options), name, args...)
}

// SignalExternalWorkflow drops a signal to a run that is yet to begin, at which the suite would panic.
func (o *outbound) SignalExternalWorkflow(ctx workflow.Context, id, runID, name string, arg any) workflow.Future {
	if !o.suite.listening[id] {
		future, outcome := workflow.NewFuture(ctx)
		outcome.SetError(errors.New("no such workflow is running"))
		return future
	}
	return o.Next.SignalExternalWorkflow(ctx, id, runID, name, arg)
}

// GetInfo lends a child the director's suggestion, since the suite can give it only to its first workflow.
func (o *outbound) GetInfo(ctx workflow.Context) *workflow.Info {
	own := o.Next.GetInfo(ctx)
	if o.suite.stepsPerRun == 0 || o.steps < o.suite.stepsPerRun || own.WorkflowType.Name != "Thaw" {
		return own
	}
	lent := o.suite.suggested
	lent.WorkflowType, lent.WorkflowExecution, lent.ParentWorkflowExecution = own.WorkflowType, own.WorkflowExecution, own.ParentWorkflowExecution
	return &lent
}

// Stall holds back a step's runs after its first, until so long after Epoch, as if no worker took them.
func (r *Rig) Stall(step contract.Step, until time.Duration) {
	r.do(func(workflow.Context) { r.suite.stalls[step] = Epoch.Add(until) })
}

// StallFirst is Stall for every run of an activity, its first included.
func (r *Rig) StallFirst(activity string, until time.Duration) {
	r.do(func(workflow.Context) { r.suite.ran[activity] = true })
	r.Stall(contract.Step(activity), until)
}

// PartRuns counts the runs of Thaw workflows so far.
func (r *Rig) PartRuns() int { return int(r.suite.partRuns.Load()) }
