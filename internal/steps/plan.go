package steps

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/google/uuid"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/planner"
	"github.com/thaw-restore/thaw/internal/remote"
	"github.com/thaw-restore/thaw/restore"
)

// planLife is how long a plan may wait for approval before it is made again.
const planLife = time.Hour

var errSuperseded = errors.New("another attempt has taken over the plan")

func (r *Runner) job(request restore.Request, started time.Time) planner.Job {
	return planner.Job{
		Request: request, Started: started, Now: r.now, Access: r.Access, Ledger: r.Ledger,
		TempDir: r.TempDir, TimeScale: r.TimeScale, Found: r.Found,
	}
}

// Quote plans a request without storing it in the ledger.
func (r *Runner) Quote(ctx context.Context, request restore.Request) (quote restore.Plan, err error) {
	if r.Only != "" {
		return quote, r.admit(contract.Run{})
	}
	err = retryPlanning(ctx, func() (failure, _ error) {
		outcome, failure := planner.Run(ctx, r.job(request, r.now()))
		quote = outcome.Plan.Quote
		return failure, nil
	})
	return quote, err
}

// retryPlanning starts over a few times after a failure that nothing explains, and then gives it as
// the cause. Each attempt lists the bucket, so Temporal must not repeat them without a limit. The
// attempt's second error is the ledger's, which Temporal does retry.
func retryPlanning(ctx context.Context, attempt func() (failure, err error)) error {
	for attempts := 1; ; attempts++ {
		failure, err := attempt()
		_, explained := errors.AsType[*restore.Error](failure)
		switch {
		case err != nil || failure == nil || explained || ctx.Err() != nil:
			return cmp.Or(err, failure)
		case attempts == lifecycle.PlanAttempts:
			return restore.ErrUnavailable.Errorf("",
				"planning failed %d times: %v; nothing was requested, so fix that and run it again", attempts, failure)
		}
		if err := remote.Sleep(ctx, time.Duration(attempts)*500*time.Millisecond); err != nil {
			return err
		}
	}
}

// Plan stores a restore in the ledger, with its objects, its parts and its quote.
func (r *Runner) Plan(ctx context.Context, input contract.PlanInput) (planned contract.PlanResult, err error) {
	if err := r.admit(input.Run); err != nil {
		return planned, err
	}
	// If a command has stored the restore already, its request applies and not the workflow's.
	entry, err := r.Ledger.Begin(ctx, ledger.Restore{
		Workflow: input.Run.Workflow, Run: input.Run.ID, Queue: r.Queue, Created: r.now(), Request: input.Request,
	})
	if err != nil {
		return planned, fmt.Errorf("store the restore in the ledger: %w", err)
	}
	if entry.Plan.Round < input.Round && !entry.Stage.Final() {
		err := retryPlanning(ctx, func() (failure, err error) {
			step := planStep{Runner: r, entry: entry, round: input.Round, attempt: uuid.NewString()}
			failure, err = step.execute(ctx)
			entry = step.entry
			return failure, err
		})
		if err != nil {
			return planned, err
		}
	}
	if entry.Stage.Final() {
		return planned, restore.ErrInvalidRequest.Errorf("",
			"%s has ended already, as %s; start a new restore", entry.ID, entry.Stage)
	}
	policy := lifecycle.Policy{Plan: entry.Plan}
	planned = contract.PlanResult{
		Ledger: r.Ledger.Identity(), Parts: entry.Plan.Parts, Remote: entry.Plan.Remote, Buckets: entry.Plan.Buckets,
		StaleAt: entry.Plan.At.Add(policy.Scaled(planLife, 30*time.Second)),
	}
	if entry.Request.Hold {
		planned.HoldFor = restore.Duration(policy.Real(lifecycle.HoldLimit))
	}
	planned.Snapshot, err = r.Ledger.Snapshot(ctx, entry)
	return planned, err
}

// planStep is one attempt at a plan.
type planStep struct {
	*Runner
	entry   *ledger.Restore
	round   int
	attempt string
	// begun means that this attempt has cleared the earlier plan, and owns the new one.
	begun bool
	// held is the latest batch. It is stored with the plan, so that a small plan takes one transaction.
	held objects
}

// execute returns why planning failed, and separately why even that could not be recorded.
func (s *planStep) execute(ctx context.Context) (failure, err error) {
	job := s.job(s.entry.Request, s.entry.Created)
	job.ID, job.Request.MaxCost = s.entry.ID, s.entry.Account.Cap
	job.Store = func(batch []*lifecycle.Object) (err error) {
		if s.held != nil {
			err = s.write(ctx, func(tx *ledger.Tx) error { return tx.Add(s.held) })
		}
		s.held = batch
		return err
	}
	outcome, failure := planner.Run(ctx, job)
	if failure == nil {
		failure = s.write(ctx, func(tx *ledger.Tx) error { return s.storePlan(tx, outcome) })
	}
	if failure == nil {
		return nil, nil
	}
	return failure, s.write(ctx, func(tx *ledger.Tx) error {
		if err := tx.ClearPlan(); err != nil {
			return err
		}
		tx.Plan.Quote.Currency = outcome.Currency
		return errors.Join(tx.SaveSetup(), tx.BillCalls(0, outcome.Calls, s.now()))
	})
}

func (s *planStep) storePlan(tx *ledger.Tx, outcome planner.Result) error {
	tx.Plan, tx.Notes = outcome.Plan, outcome.Plan.Quote.Notes
	tx.Plan.Round = s.round
	if err := errors.Join(tx.SaveSetup(), tx.BillCalls(0, outcome.Calls, s.now()), tx.Add(s.held)); err != nil {
		return err
	}
	tx.Account.Allowance = outcome.Allowance
	s.machineOf(tx).CheckApproval()
	s.entry = tx.Restore
	return nil
}

// write is the only way in which this attempt changes the plan.
func (s *planStep) write(ctx context.Context, change func(*ledger.Tx) error) error {
	err := s.Ledger.Update(ctx, s.entry.Number, func(tx *ledger.Tx) error {
		if tx.Plan.Round >= s.round || tx.Stage.Final() || s.begun && tx.Planner != s.attempt {
			return errSuperseded
		}
		if !s.begun {
			tx.Planner, tx.Stage, tx.Message = s.attempt, restore.Planning, ""
			if err := tx.ClearPlan(); err != nil {
				return err
			}
		}
		return change(tx)
	})
	if err != nil {
		return fmt.Errorf("store the plan: %w", err)
	}
	s.begun = true
	return nil
}
