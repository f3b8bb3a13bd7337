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
func (p *pass) conclude(ctx context.Context) (outlook contract.Outlook, err error) {
	err = p.recordCalls(ctx, func(tx *ledger.Tx) error {
		pace, err := tx.Pace(p.pace.Part)
		if err != nil {
			return err
		}
		cohorts, err := tx.Cohorts(pace.Part)
		if err != nil {
			return err
		}
		doubts, leaseEnd, err := tx.DoubtedRenewals(pace.Part)
		if err != nil {
			return err
		}
		now := p.now()
		p.remember(&pace, &tx.Account, now)
		if !stopped(tx.Restore) {
			outlook = p.outlookOf(cohorts, &pace, p.terms.KeepsAll(&tx.Progress), now)
			if doubts > 0 {
				// Only an open window shows whether it was renewed, so this can't wait for the end.
				add(&outlook.Renew, lifecycle.Cohort{Objects: doubts}, leaseEnd.Add(time.Millisecond), "check on a renewal")
			}
			holdBack(&outlook, &pace, now)
		}
		outlook.AsOf = now
		if err := tx.SavePace(pace); err != nil {
			return err
		}
		outlook.Snapshot, err = tx.Snapshot()
		return err
	})
	return outlook, err
}

// remember merges this step's memory into the part's, which other steps write too.
func (p *pass) remember(pace *lifecycle.Pace, account *lifecycle.Account, now time.Time) {
	if p.pace.Listing != "" && pace.Listing != lifecycle.ListingUseless {
		pace.Listing = p.pace.Listing
	}
	switch p.step {
	case contract.Review:
		return
	case contract.Request:
		pace.Crowded = p.pace.Crowded
	case contract.Verify:
		pace.Checks = p.pace.Checks
	}
	setback, held := p.setback(pace.Setbacks[p.step], account, now)
	delete(pace.Setbacks, p.step)
	if held {
		if pace.Setbacks == nil {
			pace.Setbacks = map[contract.Step]lifecycle.Setback{}
		}
		pace.Setbacks[p.step] = setback
	}
}

func (p *pass) outlookOf(cohorts []lifecycle.Cohort, pace *lifecycle.Pace, keepAll bool, now time.Time) contract.Outlook {
	var outlook contract.Outlook
	pace.ReadyBy, pace.Overdue, pace.Expires = time.Time{}, false, time.Time{}
	pace.Calm, pace.Hope = time.Time{}, time.Time{}
	expect := func(requested time.Time, timing provider.Timing) {
		pace.ReadyBy = lifecycle.Later(pace.ReadyBy, requested.Add(p.terms.Real(timing.Latest)))
	}
	for _, c := range cohorts {
		timing := p.terms.Timing(c.Class, c.Tier)
		switch {
		case c.Phase == lifecycle.Queued:
			add(&outlook.Request, c, now, "")
			expect(now, timing)
		case c.Phase == lifecycle.Thawing && c.State == provider.Readable:
			add(&outlook.Verify, c, now, "")
			pace.Calm = lifecycle.Earlier(pace.Calm, now)
		case c.Phase == lifecycle.Thawing:
			why := lifecycle.DescribeWait(c.Tier, timing)
			if p.terms.Overdue(c, pace.Checks) {
				pace.Overdue, why = true, why+", overdue"
			}
			knownWait := p.runner.probes.knownWait(p.thawKind(c.Class, c.Tier), now)
			add(&outlook.Verify, c, p.terms.NextCheck(c, pace.Checks, knownWait), why)
			expect(c.LastRequested, timing)
			calm, hope := p.terms.Quiet(c, pace.Checks)
			pace.Calm, pace.Hope = lifecycle.Earlier(pace.Calm, calm), lifecycle.Earlier(pace.Hope, hope)
		case c.Phase == lifecycle.Delivering:
			add(&outlook.Deliver, c, now, "")
		}
		if !c.Expiring || c.Phase < lifecycle.Delivering {
			continue
		}
		pace.Expires = lifecycle.Earlier(pace.Expires, c.FirstExpiry)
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
func holdBack(outlook *contract.Outlook, pace *lifecycle.Pace, now time.Time) {
	for step, setback := range pace.Setbacks {
		if left := pace.Expires.Sub(now); step == contract.Renew && left > 0 && setback.State != restore.NeedsApproval {
			// However long the pauses have grown, a closing window gets several more tries.
			setback.Until = lifecycle.Earlier(setback.Until, now.Add(max(left/8, firstPause)))
		}
		due := outlook.For(step)
		switch {
		case due.Objects == 0:
			delete(pace.Setbacks, step)
		case setback.Until.After(due.At):
			due.At, due.Why = setback.Until, whyHeld(setback)
		}
	}
	pace.NextCheck = outlook.Verify.At
}

func whyHeld(setback lifecycle.Setback) string {
	switch setback.State {
	case restore.NeedsApproval:
		return "wait for approval"
	case restore.Paused:
		return "paused: " + setback.Message
	}
	return "wait before trying again"
}
