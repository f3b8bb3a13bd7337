package steps

import (
	"context"
	"time"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

// conclude writes what the pass has learnt, and works out what the part needs next.
func (p *pass) conclude(ctx context.Context) (outlook contract.NextSteps, err error) {
	err = p.recordCalls(ctx, func(tx *ledger.Tx) error {
		part, err := tx.PartState(p.part.Part)
		if err != nil {
			return err
		}
		cohorts, err := tx.Cohorts(part.Part)
		if err != nil {
			return err
		}
		doubts, leaseEnd, err := tx.DoubtedRenewals(part.Part)
		if err != nil {
			return err
		}
		now := p.now()
		p.remember(&part, &tx.Account, now)
		if !stopped(tx.Restore) {
			outlook = p.outlookOf(cohorts, &part, p.policy.KeepsAll(&tx.Progress), now)
			if doubts > 0 {
				// Only an open window shows whether it was renewed, so this can't wait for the end.
				add(&outlook.Renew, lifecycle.Cohort{Objects: doubts}, leaseEnd.Add(time.Millisecond), "check on a renewal")
			}
			holdBack(&outlook, &part, now)
		}
		outlook.AsOf = now
		if err := tx.SavePartState(part); err != nil {
			return err
		}
		outlook.Snapshot, err = tx.Snapshot()
		return err
	})
	return outlook, err
}

// remember merges this step's memory into the part's, which other steps write too.
func (p *pass) remember(part *lifecycle.PartState, account *lifecycle.Account, now time.Time) {
	if p.part.Listing != "" && part.Listing != lifecycle.ListingUseless {
		part.Listing = p.part.Listing
	}
	switch p.step {
	case contract.Review:
		return
	case contract.Request:
		part.NoCapacitySince = p.part.NoCapacitySince
	case contract.Verify:
		part.Checks = p.part.Checks
	}
	setback, held := p.setback(part.Backoffs[p.step], account, now)
	delete(part.Backoffs, p.step)
	if held {
		if part.Backoffs == nil {
			part.Backoffs = map[contract.Step]lifecycle.Backoff{}
		}
		part.Backoffs[p.step] = setback
	}
}

func (p *pass) outlookOf(cohorts []lifecycle.Cohort, part *lifecycle.PartState, keepAll bool, now time.Time) contract.NextSteps {
	var outlook contract.NextSteps
	part.ReadyBy, part.Overdue, part.Expires = time.Time{}, false, time.Time{}
	part.NextFullCheck, part.EarliestReady = time.Time{}, time.Time{}
	expect := func(requested time.Time, timing provider.Timing) {
		part.ReadyBy = lifecycle.Later(part.ReadyBy, requested.Add(p.policy.Real(timing.Latest)))
	}
	for _, c := range cohorts {
		timing := p.policy.Timing(c.Class, c.Tier)
		switch {
		case c.Phase == lifecycle.Queued:
			add(&outlook.Request, c, now, "")
			expect(now, timing)
		case c.Phase == lifecycle.Thawing && c.State == provider.Readable:
			add(&outlook.Verify, c, now, "")
			part.NextFullCheck = lifecycle.Earlier(part.NextFullCheck, now)
		case c.Phase == lifecycle.Thawing:
			why := lifecycle.DescribeWait(c.Tier, timing)
			if p.policy.Overdue(c, part.Checks) {
				part.Overdue, why = true, why+", overdue"
			}
			knownWait := p.runner.probes.knownWait(p.thawKind(c.Class, c.Tier), now)
			add(&outlook.Verify, c, p.policy.NextCheck(c, part.Checks, knownWait), why)
			expect(c.LastRequested, timing)
			calm, hope := p.policy.Quiet(c, part.Checks)
			part.NextFullCheck, part.EarliestReady = lifecycle.Earlier(part.NextFullCheck, calm), lifecycle.Earlier(part.EarliestReady, hope)
		case c.Phase == lifecycle.Delivering:
			add(&outlook.Deliver, c, now, "")
		}
		if !c.Expiring || c.Phase < lifecycle.Delivering {
			continue
		}
		part.Expires = lifecycle.Earlier(part.Expires, c.FirstExpiry)
		if c.Phase == lifecycle.Delivering || c.Short || keepAll {
			add(&outlook.Renew, c, c.FirstRenewal, "")
			outlook.Renew.Why = "keep " + human.Plural(outlook.Renew.Objects, "object") + " readable"
		}
	}
	return outlook
}

func add(due *contract.Due, c lifecycle.Cohort, at time.Time, why string) {
	if due.Objects == 0 || at.Before(due.At) {
		due.At, due.Why = at, why
	}
	due.Objects += c.Objects
}

// holdBack puts off the steps that have had a setback, and forgets the setbacks of work that is gone.
func holdBack(outlook *contract.NextSteps, part *lifecycle.PartState, now time.Time) {
	for step, setback := range part.Backoffs {
		if left := part.Expires.Sub(now); step == contract.Renew && left > 0 && setback.State != restore.NeedsApproval {
			// However long the pauses have grown, a closing window gets several more tries.
			setback.Until = lifecycle.Earlier(setback.Until, now.Add(max(left/8, firstPause)))
		}
		due := outlook.For(step)
		switch {
		case due.Objects == 0:
			delete(part.Backoffs, step)
		case setback.Until.After(due.At):
			due.At, due.Why = setback.Until, whyHeld(setback)
		}
	}
	part.NextCheck = outlook.Verify.At
}

func whyHeld(setback lifecycle.Backoff) string {
	switch setback.State {
	case restore.NeedsApproval:
		return "wait for approval"
	case restore.Paused:
		return "paused: " + setback.Message
	}
	return "wait before trying again"
}
