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

// Crash stops an activity's attempt dead at a call to the store, and has Temporal retry it. The
// attempt then hangs, with all its calls, until Revive.
type Crash struct {
	// Op is sim.OpRestore, OpHead, OpGet, OpList or OpCopy.
	Op sim.Op
	// Skip lets so many such calls pass first.
	Skip int
	// After lets the call take effect.
	After bool
}

// callLimit is how long a call may wait to be sent. Its real deadline can't follow the suite's clock.
const callLimit = 8 * time.Second

var errCrashed = errors.New("the worker has crashed")

type crashes struct {
	rig *Rig

	mu      sync.Mutex
	planned []*Crash
	zombies []*attempt
	count   int
}

// attempt is one run of an activity.
type attempt struct {
	crashed, revived, ended chan struct{}
	buried                  bool
}

type attemptKey struct{}

func newCrashes(r *Rig) *crashes { return &crashes{rig: r} }

// Crash plans a crash, which happens once.
func (r *Rig) Crash(crash Crash) {
	r.crashes.mu.Lock()
	defer r.crashes.mu.Unlock()
	r.crashes.planned = append(r.crashes.planned, &crash)
}

// Crashes counts those that have happened.
func (r *Rig) Crashes() int {
	r.crashes.mu.Lock()
	defer r.crashes.mu.Unlock()
	return r.crashes.count
}

// Revive lets the crashed attempts go on where they were, as on a machine that had only been
// suspended, and waits for them to end.
func (r *Rig) Revive() { r.crashes.release(false) }

func (c *crashes) bury() { c.release(true) }

func (c *crashes) release(buried bool) {
	c.mu.Lock()
	zombies := c.zombies
	c.zombies = nil
	c.mu.Unlock()
	for _, zombie := range zombies {
		zombie.buried = buried
		close(zombie.revived)
	}
	for _, zombie := range zombies {
		<-zombie.ended
	}
}

// pass is a point at which an attempt may crash. It returns once the attempt may go on.
func (c *crashes) pass(ctx context.Context, op sim.Op, after bool) error {
	a, ok := ctx.Value(attemptKey{}).(*attempt)
	if !ok || !c.strikes(a, op, after) {
		return nil
	}
	stopped := c.rig.Now()
	<-a.revived
	switch {
	case a.buried:
		return errCrashed
	case !after && c.rig.Now().Sub(stopped) > callLimit:
		return remote.ErrNoReply
	}
	return nil
}

// strikes reports whether the attempt has crashed, now or before.
func (c *crashes) strikes(a *attempt, op sim.Op, after bool) bool {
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
			c.zombies = append(c.zombies, a)
			close(a.crashed)
			return true
		}
	}
	return false
}

// mortalActivity fails an attempt as soon as it has crashed.
type mortalActivity struct {
	interceptor.ActivityInboundInterceptorBase
	crashes *crashes
	pulse   pulse
}

// pulse drops the heartbeats of an attempt that is over, which would race with the suite's retry.
type pulse struct {
	interceptor.ActivityOutboundInterceptorBase
	mu   sync.Mutex
	over bool
}

func (p *pulse) RecordHeartbeat(ctx context.Context, details ...any) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.over {
		p.Next.RecordHeartbeat(ctx, details...)
	}
}

func (p *pulse) stop() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.over = true
}

func (m *mortalActivity) Init(outbound interceptor.ActivityOutboundInterceptor) error {
	m.pulse.Next = outbound
	return m.Next.Init(&m.pulse)
}

func (m *mortalActivity) ExecuteActivity(ctx context.Context, input *interceptor.ExecuteActivityInput) (any, error) {
	defer m.pulse.stop()
	if activity.GetInfo(ctx).ActivityType.Name == contract.CloseActivity && m.crashes.rig.leased(activity.GetInfo(ctx).WorkflowExecution.ID) {
		// Close would wait for the lease, on a clock that stands still while it runs.
		return nil, errors.New("a lease is running")
	}
	a := &attempt{crashed: make(chan struct{}), revived: make(chan struct{}), ended: make(chan struct{})}
	own, cancel := context.WithCancel(context.WithValue(context.WithoutCancel(ctx), attemptKey{}, a))
	detach := context.AfterFunc(ctx, cancel)
	var output any
	var err error
	go func() {
		defer close(a.ended)
		defer cancel()
		output, err = m.Next.ExecuteActivity(own, input)
	}()
	select {
	case <-a.ended:
		return output, err
	case <-a.crashed:
		detach()
		return nil, errCrashed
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

func guard[T any](ctx context.Context, c *crashes, op sim.Op, call func() (T, error)) (result T, err error) {
	if err := c.pass(ctx, op, false); err != nil {
		return result, err
	}
	result, err = call()
	return result, errors.Join(c.pass(ctx, op, true), err)
}

func (s crashingStore) List(ctx context.Context, query provider.Query) (provider.Page, error) {
	return guard(ctx, s.crashes, sim.OpList, func() (provider.Page, error) { return s.Store.List(ctx, query) })
}

func (s crashingStore) Stat(ctx context.Context, ref provider.Ref) (provider.Object, error) {
	return guard(ctx, s.crashes, sim.OpHead, func() (provider.Object, error) { return s.Store.Stat(ctx, ref) })
}

func (s crashingStore) Restore(ctx context.Context, call provider.Call) (provider.Reply, error) {
	return guard(ctx, s.crashes, sim.OpRestore, func() (provider.Reply, error) { return s.Store.Restore(ctx, call) })
}

func (s crashingStore) Open(ctx context.Context, object provider.Object, span provider.Span) (provider.Body, error) {
	return guard(ctx, s.crashes, sim.OpGet, func() (provider.Body, error) { return s.Store.Open(ctx, object, span) })
}

func (s crashingStore) Copy(ctx context.Context, job provider.Copy) (provider.Copied, error) {
	return guard(ctx, s.crashes, sim.OpCopy, func() (provider.Copied, error) { return s.Store.Copy(ctx, job) })
}
