package steps

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/shopspring/decimal"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/transfer"
	"github.com/thaw-restore/thaw/restore"
)

const (
	// strikeLimit is how many passes in a row an object may fail in while the store is healthy.
	strikeLimit = 10
	// outageSize objects that all fail together are the store's fault, and none of theirs.
	outageSize = 8

	firstPause = 250 * time.Millisecond
	// A step that waits for a person tries every shortPause at first, and then every longPause.
	shortPause      = 8 * time.Second
	longPause       = time.Minute
	shortPauseCount = 100
)

// stepResult say why a pass left work undone.
type stepResult struct {
	// progressed means that other work got done.
	progressed bool
	// unfinished work can go on at once.
	unfinished bool
	// waiting work is held up by a lease that ends at leaseEnd, or by another attempt.
	waiting  bool
	leaseEnd time.Time
	// fault is the last failure that may pass by itself, and pause one that will not.
	fault  error
	pause  string
	capped *capReached
}

// capReached is a cost that the cap has no room for.
type capReached struct {
	what      string
	shortfall decimal.Decimal
	// unpriced names the settings without which the cost can't be checked at all.
	unpriced []string
}

func (c *capReached) Error() string {
	if len(c.unpriced) > 0 {
		return fmt.Sprintf("the cost of %s can't be checked against the cap; in thaw.toml, set %s", c.what, c.unpriced[0])
	}
	return "the cap has no room for " + c.what
}

func (p *pass) leave(note func(*stepResult)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	note(&p.left)
}

func (p *pass) progressed() { p.leave(func(left *stepResult) { left.progressed = true }) }

func (p *pass) waitFor(leaseEnd time.Time) {
	p.leave(func(left *stepResult) { left.waiting, left.leaseEnd = true, lifecycle.Earlier(left.leaseEnd, leaseEnd) })
}

func (p *pass) faulted(err error) { p.leave(func(left *stepResult) { left.fault = err }) }

func (p *pass) capped(reached *capReached) {
	p.leave(func(left *stepResult) {
		if left.capped != nil {
			reached.shortfall = reached.shortfall.Add(left.capped.shortfall)
		}
		left.capped = reached
	})
}

func isOutage(faults, calls int) bool { return faults >= outageSize && faults == calls }

// strike counts a passing fault against an object, and fails one that is always at fault.
func (p *pass) strike(o *lifecycle.Object, err error, outage bool) {
	p.faulted(err)
	if errors.Is(err, provider.Throttled) {
		return
	}
	if o.ConsecutiveFailures++; o.ConsecutiveFailures >= strikeLimit && p.healthy && !outage {
		o.Finish(restore.OutcomeFailed, fmt.Sprintf("failed %d times in a row: %v", o.ConsecutiveFailures, err))
	}
}

// classifyError turns the failure that ended a pass into a setback. It returns those that are not one.
func (p *pass) classifyError(ctx context.Context, err error) error {
	reached, isCap := errors.AsType[*capReached](err)
	refusal, isRefusal := errors.AsType[*restore.Error](err)
	switch kind := provider.KindOf(err); {
	case err == nil || errors.Is(err, errHalted):
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case isCap:
		p.capped(reached)
	case isRefusal:
		p.left.pause = refusal.Message
	case kind == provider.ExpiredCredentials || kind == provider.BadCredentials:
		p.left.pause = fmt.Sprintf("%v. Renew the credentials of %s://, and the restore goes on", err, p.entry.Plan.Remote)
	case kind == provider.NoBucket || transfer.IsDestinationError(err):
		p.left.pause = fmt.Sprintf("%v. The restore goes on once that is mended", err)
	case kind != "":
		p.faulted(err)
	default:
		return err
	}
	return nil
}

// setback says when the step may run again, if it left work undone.
func (p *pass) setback(before lifecycle.Backoff, account *lifecycle.Account, now time.Time) (lifecycle.Backoff, bool) {
	left := p.left
	if left.fault == nil && left.pause == "" && left.capped == nil && !left.waiting {
		return lifecycle.Backoff{}, false
	}
	next := lifecycle.Backoff{Count: before.Count + 1, Faulted: errors.Is(left.fault, provider.Transient)}
	if left.progressed {
		next.Count = 1
	}
	pause := min(firstPause<<min(next.Count-1, 10), shortPause)
	if next.Count > shortPauseCount {
		pause = longPause
	}
	next.Until = now.Add(pause)
	switch {
	case left.capped != nil && len(left.capped.unpriced) > 0:
		next.State, next.Message = restore.Paused, left.capped.Error()
	case left.capped != nil && !account.Fits(left.capped.shortfall):
		next.State, next.Shortfall = restore.NeedsApproval, left.capped.shortfall
		next.Message = fmt.Sprintf("the cap of %s has no room for %s", human.Money(account.Cap, p.policy.Prices.Currency), left.capped.what)
		if left.fault == nil && !left.waiting {
			// An approval wakes the part. Meanwhile other parts may free what they had reserved.
			next.Until = now.Add(p.policy.Scaled(time.Duration(min(next.Count, 8))*15*time.Minute, shortPause))
		}
	case left.pause != "":
		next.State, next.Message = restore.Paused, left.pause
	case errors.Is(left.fault, provider.Unreachable) && next.Count > 2:
		next.State, next.Message = restore.Paused, fmt.Sprintf("%v. The restore goes on once the network is back", left.fault)
	case errors.Is(left.fault, provider.Transient) && next.Count > strikeLimit:
		next.State, next.Message = restore.Paused, fmt.Sprintf("the provider keeps failing: %v. The restore goes on once it answers", left.fault)
	case left.fault == nil && left.leaseEnd.After(now):
		next.Until = lifecycle.Earlier(next.Until, left.leaseEnd.Add(time.Millisecond))
	}
	return next, true
}
