package rig

import (
	"context"
	"errors"
	"sync"
	"time"

	"go.temporal.io/sdk/activity"
	"go.temporal.io/sdk/interceptor"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/remote"
	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/restore"
)

// Crash suspends an activity's attempt at a call to the store, and has Temporal retry it. The
// attempt then hangs, with all its calls, until ResumeCrashed.
type Crash struct {
	// Op is sim.OpRestore, OpHead, OpGet, OpList or OpCopy.
	Op sim.Op
	// Skip is how many such calls succeed first.
	Skip int
	// After lets the call take effect.
	After bool
}

// sendTimeout is how long a call may wait to be sent. Its real deadline can't follow the suite's clock.
const sendTimeout = 8 * time.Second

var errCrashed = errors.New("the worker has crashed")

type crashes struct {
	rig *Rig

	mu        sync.Mutex
	planned   []*Crash
	suspended []*attempt
	count     int
}

// attempt is one run of an activity.
type attempt struct {
	crashed, resumed, ended chan struct{}
	aborted                 bool
}

type attemptKey struct{}

func newCrashes(r *Rig) *crashes { return &crashes{rig: r} }

// Crash plans a crash, which happens once.
func (r *Rig) Crash(crash Crash) {
	r.crashes.mu.Lock()
	defer r.crashes.mu.Unlock()
	r.crashes.planned = append(r.crashes.planned, &crash)
}

// Crashes counts the crashes that have happened.
func (r *Rig) Crashes() int {
	r.crashes.mu.Lock()
	defer r.crashes.mu.Unlock()
	return r.crashes.count
}

// ResumeCrashed lets the crashed attempts continue, as on a machine that had only been
// suspended, and waits for them to end.
func (r *Rig) ResumeCrashed() { r.crashes.release(false) }

func (c *crashes) abort() { c.release(true) }

func (c *crashes) release(aborted bool) {
	c.mu.Lock()
	suspended := c.suspended
	c.suspended = nil
	c.mu.Unlock()
	for _, a := range suspended {
		a.aborted = aborted
		close(a.resumed)
	}
	for _, a := range suspended {
		<-a.ended
	}
}

// crashPoint is where an attempt may crash. It returns once the attempt may continue.
func (c *crashes) crashPoint(ctx context.Context, op sim.Op, after bool) error {
	a, ok := ctx.Value(attemptKey{}).(*attempt)
	if !ok || !c.hasCrashed(a, op, after) {
		return nil
	}
	stopped := c.rig.Now()
	<-a.resumed
	switch {
	case a.aborted:
		return errCrashed
	case !after && c.rig.Now().Sub(stopped) > sendTimeout:
		return remote.ErrNoReply
	}
	return nil
}

// hasCrashed reports whether the attempt has crashed, now or before.
func (c *crashes) hasCrashed(a *attempt, op sim.Op, after bool) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	select {
	case <-a.crashed:
		return true
	default:
	}
	for _, crash := range c.planned {
		if crash.Op != op || crash.After != after {
			continue
		}
		if crash.Skip--; crash.Skip == -1 {
			c.count++
			c.suspended = append(c.suspended, a)
			close(a.crashed)
			return true
		}
	}
	return false
}

// crashingActivity fails an attempt as soon as it has crashed.
type crashingActivity struct {
	interceptor.ActivityInboundInterceptorBase
	crashes    *crashes
	heartbeats heartbeatFilter
}

// heartbeatFilter drops the heartbeats of an attempt that has ended, which would race with the suite's retry.
type heartbeatFilter struct {
	interceptor.ActivityOutboundInterceptorBase
	mu      sync.Mutex
	stopped bool
}

func (f *heartbeatFilter) RecordHeartbeat(ctx context.Context, details ...any) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.stopped {
		f.Next.RecordHeartbeat(ctx, details...)
	}
}

func (f *heartbeatFilter) stop() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.stopped = true
}

func (c *crashingActivity) Init(outbound interceptor.ActivityOutboundInterceptor) error {
	c.heartbeats.Next = outbound
	return c.Next.Init(&c.heartbeats)
}

func (c *crashingActivity) ExecuteActivity(ctx context.Context, input *interceptor.ExecuteActivityInput) (any, error) {
	defer c.heartbeats.stop()
	if info := activity.GetInfo(ctx); info.ActivityType.Name == contract.CloseActivity {
		var cancel context.CancelCauseFunc
		ctx, cancel = context.WithCancelCause(ctx)
		defer cancel(nil)
		if c.crashes.rig.leased(info.WorkflowExecution.ID) {
			return nil, errLeased
		}
		go c.crashes.rig.cancelOnceLeased(ctx, info.WorkflowExecution.ID, cancel)
	}
	a := &attempt{crashed: make(chan struct{}), resumed: make(chan struct{}), ended: make(chan struct{})}
	attemptCtx, cancel := context.WithCancelCause(context.WithValue(context.WithoutCancel(ctx), attemptKey{}, a))
	detach := context.AfterFunc(ctx, func() { cancel(context.Cause(ctx)) })
	var output any
	var err error
	go func() {
		defer close(a.ended)
		defer cancel(nil)
		output, err = c.Next.ExecuteActivity(attemptCtx, input)
	}()
	select {
	case <-a.ended:
		return output, err
	case <-a.crashed:
		detach()
		return nil, errCrashed
	}
}

// errLeased fails an attempt of Close that would wait for a lease, on a clock that stands still while it
// runs. The clock advances before the retry.
var errLeased = errors.New("a claim is still leased")

// cancelOnceLeased catches the leases that Close itself extends.
func (r *Rig) cancelOnceLeased(ctx context.Context, id string, cancel context.CancelCauseFunc) {
	for remote.Sleep(ctx, 50*time.Millisecond) == nil {
		if r.leased(id) {
			cancel(errLeased)
		}
	}
}

func (r *Rig) leased(id string) bool {
	entry, err := r.Ledger.Get(r.context(), id)
	if err != nil {
		return false
	}
	claims, _ := r.Ledger.Unresolved(r.context(), entry.Number)
	for _, claim := range claims {
		if claim.Leased(r.Now()) {
			return true
		}
	}
	return false
}

type crashingAccess struct {
	remote.Access
	crashes *crashes
}

func (a crashingAccess) Connect(ctx context.Context, scheme string, request restore.Request) (provider.Store, error) {
	store, err := a.Access.Connect(ctx, scheme, request)
	if err != nil {
		return nil, err
	}
	return crashingStore{store, a.crashes}, nil
}

type crashingStore struct {
	provider.Store
	crashes *crashes
}

func withCrashPoints[T any](
	ctx context.Context, c *crashes, op sim.Op, call func() (T, error),
) (result T, err error) {
	if err := c.crashPoint(ctx, op, false); err != nil {
		return result, err
	}
	result, err = call()
	return result, errors.Join(c.crashPoint(ctx, op, true), err)
}

func (s crashingStore) List(ctx context.Context, query provider.Query) (provider.Page, error) {
	return withCrashPoints(ctx, s.crashes, sim.OpList, func() (provider.Page, error) {
		return s.Store.List(ctx, query)
	})
}

func (s crashingStore) Stat(ctx context.Context, ref provider.Ref) (provider.Object, error) {
	return withCrashPoints(ctx, s.crashes, sim.OpHead, func() (provider.Object, error) {
		return s.Store.Stat(ctx, ref)
	})
}

func (s crashingStore) Restore(ctx context.Context, call provider.Call) (provider.Reply, error) {
	return withCrashPoints(ctx, s.crashes, sim.OpRestore, func() (provider.Reply, error) {
		return s.Store.Restore(ctx, call)
	})
}

func (s crashingStore) Open(ctx context.Context, object provider.Object, span provider.Span) (provider.Body, error) {
	return withCrashPoints(ctx, s.crashes, sim.OpGet, func() (provider.Body, error) {
		return s.Store.Open(ctx, object, span)
	})
}

func (s crashingStore) Copy(ctx context.Context, job provider.Copy) (provider.Copied, error) {
	return withCrashPoints(ctx, s.crashes, sim.OpCopy, func() (provider.Copied, error) {
		return s.Store.Copy(ctx, job)
	})
}
