package steps

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/google/uuid"
	"github.com/shopspring/decimal"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/planner"
	"github.com/thaw-restore/thaw/restore"
)

// planLife is how long a plan may wait for approval before it is made again.
const planLife = time.Hour

var (
	// approvalThreshold is the quote above which a restore without a cap needs a yes.
	approvalThreshold = decimal.NewFromInt(10)
	// approvalSlack is how far a plan that is made again may pass the quote that was approved.
	approvalSlack = decimal.New(105, -2)

	errSuperseded = errors.New("another attempt has taken over the plan")
)

func (r *Runner) job(request restore.Request, started time.Time) planner.Job {
	return planner.Job{
		Request: request, Started: started, Now: r.now, Access: r.Access, Ledger: r.Ledger,
		TempDir: r.TempDir, TimeScale: r.TimeScale, Found: r.Found,
	}
}

// Quote plans a request without entering it in the ledger.
func (r *Runner) Quote(ctx context.Context, request restore.Request) (restore.Plan, error) {
	if r.Only != "" {
		return restore.Plan{}, r.admit(contract.Run{})
	}
	outcome, err := planner.Plan(ctx, r.job(request, r.now()))
	return outcome.Plan.Quote, err
}

// Plan enters a restore in the ledger, with its objects, its parts and its quote.
func (r *Runner) Plan(ctx context.Context, input contract.PlanInput) (contract.PlanResult, error) {
	if err := r.admit(input.Run); err != nil {
		return contract.PlanResult{}, err
	}
	// A command has entered its restore already, and that request stands, whatever the workflow's says.
	entry, err := r.Ledger.Begin(ctx, ledger.Restore{
		Workflow: input.Run.Workflow, Run: input.Run.ID, Queue: r.Queue, Created: r.now(), Request: input.Request,
	})
	if err != nil {
		return contract.PlanResult{}, err
	}
	if entry.Plan.Round < input.Round && !entry.Stage.Final() {
		if entry, err = r.plan(ctx, entry, input.Round); err != nil {
			return contract.PlanResult{}, err
		}
	}
	if entry.Stage.Final() {
		return contract.PlanResult{}, restore.ErrInvalidRequest.Errorf("", "%s has ended already, as %s; start a new restore", entry.ID, entry.Stage)
	}
	status, err := r.Ledger.Status(ctx, entry)
	policy := lifecycle.Policy{Plan: entry.Plan}
	planned := contract.PlanResult{
		Ledger: r.Ledger.Identity(), Parts: entry.Plan.Parts, Remote: entry.Plan.Remote, Buckets: entry.Plan.Buckets,
		Snapshot: contract.Snapshot{Revision: entry.Revision, Status: status},
		StaleAt:  entry.Plan.At.Add(policy.Scaled(planLife, 30*time.Second)),
	}
	if entry.Request.Hold {
		planned.HoldFor = restore.Duration(policy.Real(lifecycle.HoldLimit))
	}
	return planned, err
}

func (r *Runner) plan(ctx context.Context, entry *ledger.Restore, round int) (*ledger.Restore, error) {
	attempt, cleared := uuid.NewString(), false
	// write is the only way in which this attempt changes the plan. Its first use clears the way.
	write := func(change func(*ledger.Tx) error) error {
		err := r.Ledger.Update(ctx, entry.Number, func(tx *ledger.Tx) error {
			if tx.Plan.Round >= round || tx.Stage.Final() || cleared && tx.Planner != attempt {
				return errSuperseded
			}
			if !cleared {
				tx.Planner, tx.Stage, tx.Message = attempt, restore.Planning, ""
				if err := tx.ClearPlan(); err != nil {
					return err
				}
			}
			return change(tx)
		})
		cleared = cleared || err == nil
		return err
	}
	job := r.job(entry.Request, entry.Created)
	job.ID, job.Request.MaxCost = entry.ID, entry.Account.Cap
	// One batch is held back, so that a small plan is written in one transaction.
	var held []*lifecycle.Object
	job.Store = func(batch []*lifecycle.Object) (err error) {
		if held != nil {
			err = write(func(tx *ledger.Tx) error { return tx.Add(held) })
		}
		held = batch
		return err
	}
	outcome, failure := planner.Plan(ctx, job)
	err := write(func(tx *ledger.Tx) error {
		entry = tx.Restore
		if failure != nil {
			if err := tx.ClearPlan(); err != nil {
				return err
			}
			tx.Plan.Quote.Currency = outcome.Currency
		} else {
			tx.Plan, tx.Notes = outcome.Plan, outcome.Plan.Quote.Notes
			tx.Plan.Round = round
		}
		if err := errors.Join(tx.SaveSetup(), tx.BillCalls(0, outcome.Calls, r.now())); err != nil || failure != nil {
			return err
		}
		tx.Account.Allowance = outcome.Allowance
		err := tx.Add(held)
		gate(tx)
		return err
	})
	if failure != nil {
		return nil, failure
	}
	return entry, err
}

// gate lets a planned restore start, or says what approval it needs.
func gate(tx *ledger.Tx) {
	quoted, currency := tx.Plan.Quote.Chosen.Cost, tx.Plan.Quote.Currency
	approved := tx.Request.Yes || !tx.Approved.IsZero() &&
		(tx.ApprovedCost == nil || quoted != nil && quoted.LessThanOrEqual(tx.ApprovedCost.Mul(approvalSlack)))
	tx.Stage, tx.Message = restore.NeedsApproval, ""
	switch {
	case !tx.Account.Fits(decimal.Zero):
		tx.Message = fmt.Sprintf("the quote of %s is above the cap of %s", human.Money(new(tx.Account.Committed()), currency), human.Money(tx.Account.Cap, currency))
	case tx.Account.Cap != nil || approved || tx.Plan.Parts == nil:
		tx.Stage = restore.Restoring
	case quoted == nil:
		tx.Message = "the cost is unknown, so it needs a yes"
	case quoted.GreaterThan(approvalThreshold):
		tx.Message = fmt.Sprintf("the quote of %s is above %s, so it needs a yes or a cap", human.Money(quoted, currency), human.Money(&approvalThreshold, currency))
	default:
		tx.Stage = restore.Restoring
	}
}
