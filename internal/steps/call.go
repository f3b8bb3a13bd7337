package steps

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/remote"
)

// callResult is what came of an errand.
type callResult struct {
	// sent is false if the call's turn did not come in time.
	sent  bool
	reply provider.Reply
	err   error
	// inferred means that the answer was not given, but worked out from the object's state.
	inferred bool
}

// groupSize is how many requests to claim at once: few enough to start them all in time, even
// while other parts share the pace.
func (p *pass) groupSize(class string) int {
	return min(max(int(p.pacerFor(class).Rate()/5), 2), 250, 8*cap(p.limits.calls))
}

func (p *pass) pacerFor(class string) *remote.Pacer {
	return p.runner.pacer(p.entry.Plan.Service, p.policy.Rate(p.policy.Class(class)))
}

// send claims, calls and records one group of restore requests. It returns the objects that it
// claimed as they now are, and any failure that stops the whole pass.
func (p *pass) send(ctx context.Context, objects []*lifecycle.Object, intend requestBuilder) ([]*lifecycle.Object, error) {
	if len(objects) == 0 || ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	claimed, err := p.claim(ctx, objects, intend)
	if err != nil || len(claimed) == 0 {
		return nil, err
	}
	// The lease began before its transaction was on disk.
	leased := time.Now().Add(claimed[0].claim.Sent.Sub(p.now()))
	stop := p.call(ctx, claimed, leased)
	recorded, err := p.record(ctx, claimed)
	return recorded, cmp.Or(err, stop, p.runner.tidy(ctx))
}

// call sends the errands in order. Those under way are seen through even if the step is cancelled,
// since an answer is worth more than a doubt.
func (p *pass) call(ctx context.Context, claimed []*claimedRequest, leased time.Time) error {
	sending, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	turns, cancelTurns := context.WithDeadline(sending, leased.Add(sendWithin))
	defer cancelTurns()
	replies, cancelReplies := context.WithDeadline(context.WithoutCancel(ctx), leased.Add(replyWithin))
	defer cancelReplies()

	var calls sync.WaitGroup
	for _, e := range claimed {
		pacer := p.pacerFor(e.object.Class)
		if pacer.Wait(turns) != nil || p.limits.calls.Take(turns) != nil {
			break
		}
		calls.Add(1)
		p.limits.pool.run(func() {
			defer calls.Done()
			e.result = p.callOne(replies, e, pacer)
			p.limits.calls.Free()
			p.resolveAmbiguousReply(replies, e)
			if kind := provider.KindOf(e.result.err); e.result.err != nil && !kind.ObjectLevel() && !kind.Retryable() {
				stop(e.result.err)
			}
		})
	}
	calls.Wait()
	return context.Cause(sending)
}

func (p *pass) callOne(ctx context.Context, e *claimedRequest, pacer *remote.Pacer) callResult {
	call := p.policy.Call(e.object, e.claim)
	reply, err := p.store.Restore(ctx, call)
	if errors.Is(err, provider.Rejected) && call.Days > 1 && p.takesOneDay(e) {
		// An older service, or a window near its maximum. A refusal is not billed.
		e.claim.Days = 1
		reply, err = p.store.Restore(ctx, p.policy.Call(e.object, e.claim))
	}
	if err != nil && provider.KindOf(err) == "" {
		err = remote.ErrNoReply
	}
	throttled := errors.Is(err, provider.Throttled)
	pacer.Answered(throttled, time.Now())
	if p.runner.Answered != nil {
		p.runner.Answered(p.entry.Plan.Remote, throttled)
	}
	return callResult{sent: true, reply: reply, err: err}
}

// takesOneDay reports whether a refused request is worth sending again for a single day, to which
// later calls can add.
func (p *pass) takesOneDay(e *claimedRequest) bool {
	class := p.policy.Class(e.object.Class)
	return class.Window == provider.Adds && (class.DaysOptional || !e.claim.Expiry.IsZero() || p.policy.Request.Days == 0)
}

// resolveAmbiguousReply works out the answers that do not say whether we are billed for a thaw.
func (p *pass) resolveAmbiguousReply(ctx context.Context, e *claimedRequest) {
	result, frozen := &e.result, e.claim.Expiry.IsZero()
	switch {
	case result.reply.Answer == provider.Extended && frozen:
		// Nobody else's thaw can have begun and ended within a minute of a look that found it frozen.
		ours := p.policy.Catalog.StartAnswers200 || p.now().Sub(e.observed) < p.policy.Scaled(time.Minute, 0)
		if !ours {
			s := p.statOne(ctx, e.object)
			ours = s.err == nil && s.State != provider.Readable
		}
		if ours {
			result.reply.Answer = provider.Started
		}
	case result.reply.Answer == provider.InProgress && frozen && e.object.ConsecutiveFailures > 0:
		// An earlier call of ours got no reply, and showed no effect when it was looked for.
		result.reply.Answer, result.inferred = provider.Started, true
	case errors.Is(result.err, provider.Changed) && lifecycle.Undeletes(e.object.Class):
		if s := p.statOne(ctx, e.object); s.err == nil && s.State == provider.Readable {
			result.reply, result.err = provider.Reply{Answer: provider.AlreadyOpen, Live: s.Object}, nil
			if e.object.ConsecutiveFailures > 0 {
				result.reply.Answer, result.inferred = provider.Undeleted, true
			}
		}
	}
}
