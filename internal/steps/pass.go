package steps

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"sync"
	"time"

	"github.com/shopspring/decimal"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/pricing"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/remote"
	"github.com/thaw-restore/thaw/restore"
)

const (
	// passLimit is how long a step takes on new work before it lets the part's other steps know.
	passLimit    = 10 * time.Minute
	readAttempts = 4
)

// errHalted ends a step of a restore that is being cancelled, or has ended.
var errHalted = errors.New("the restore was stopped")

// pass is one run of one step over one part.
type pass struct {
	runner *Runner
	step   contract.Step
	entry  *ledger.Restore
	policy *lifecycle.Policy
	limits *limits
	store  remote.RetryingStore
	// part is the part's memory. The pass changes only what its step owns.
	part  lifecycle.PartState
	until time.Time
	// healthy means that the store answers, so an object that keeps failing is at fault itself.
	healthy bool

	mu   sync.Mutex
	left stepResult
}

// Run runs a step over a part, and says what the part needs next. It returns an error only if it
// must be retried as it is; what the provider or the cap held back is in the outlook.
func (r *Runner) Run(ctx context.Context, step contract.Step, ref contract.PartRef) (contract.NextSteps, error) {
	entry, err := r.find(ctx, ref.Run)
	if err != nil {
		return contract.NextSteps{}, err
	}
	p, err := r.newPass(ctx, entry, step, ref.Part)
	if err != nil {
		return contract.NextSteps{}, err
	}
	var release func()
	p.limits, release = r.share(entry)
	defer release()

	if step != contract.Review {
		if err := p.classifyError(ctx, p.work(ctx)); err != nil {
			return contract.NextSteps{}, errors.Join(err, p.recordCalls(ctx, func(*ledger.Tx) error { return nil }))
		}
	}
	return p.conclude(ctx)
}

func (r *Runner) newPass(ctx context.Context, entry *ledger.Restore, step contract.Step, part int) (*pass, error) {
	policy, err := r.policyOf(entry)
	if err != nil {
		return nil, err
	}
	p := &pass{runner: r, step: step, entry: entry, policy: policy, until: time.Now().Add(passLimit)}
	var reserve remote.ReserveFunc
	if entry.Account.Cap != nil {
		reserve = p.credit
	}
	p.store = remote.RetryingStore{Meter: remote.NewMeter(policy.Prices, reserve), Attempts: readAttempts}
	p.part, err = r.Ledger.PartState(ctx, entry.Number, part)
	return p, err
}

func (p *pass) work(ctx context.Context) (err error) {
	if stopped(p.entry) {
		return errHalted
	}
	p.store.Slots = p.limits.calls
	if p.store.Store, err = p.runner.connect(ctx, p.entry); err != nil {
		return err
	}
	if before := p.part.Backoffs[p.step]; before.Faulted && before.Count >= strikeLimit/2 {
		_, err := p.store.List(ctx, provider.Query{Bucket: p.entry.Plan.Buckets[0], Limit: 1})
		p.healthy = err == nil || provider.KindOf(err).ObjectLevel()
	}
	switch p.step {
	case contract.Request:
		return p.request(ctx)
	case contract.Verify:
		return p.verify(ctx)
	case contract.Deliver:
		return p.deliver(ctx)
	case contract.Renew:
		return p.renew(ctx)
	}
	return fmt.Errorf("unknown step %q", p.step)
}

func stopped(entry *ledger.Restore) bool { return entry.Halted || entry.Stage != restore.Restoring }

func (p *pass) now() time.Time { return p.runner.now() }

// pages reads the objects that a step works on, until the pass has had its time.
func (p *pass) pages(ctx context.Context, filter ledger.Filter) iter.Seq2[[]*lifecycle.Object, error] {
	return func(yield func([]*lifecycle.Object, error) bool) {
		for page, err := range p.runner.Ledger.Pages(ctx, p.entry.Number, filter, provider.PageSize) {
			if time.Now().After(p.until) {
				p.leave(func(left *stepResult) { left.unfinished = true })
				return
			}
			if !yield(page, err) {
				return
			}
		}
	}
}

// change alters objects in a transaction of their own.
func (p *pass) change(ctx context.Context, objects []*lifecycle.Object, change func(*lifecycle.Object)) error {
	if len(objects) == 0 {
		return nil
	}
	return p.runner.Ledger.Update(ctx, p.entry.Number, func(tx *ledger.Tx) error {
		_, err := tx.Change(objects, change)
		return err
	})
}

func (p *pass) creditName() string { return fmt.Sprintf("%d/%s", p.part.Part, p.step) }

// credit is the meter's bank.
func (p *pass) credit(ctx context.Context, made pricing.Charges, need, preferred decimal.Decimal) (credit decimal.Decimal, err error) {
	err = p.runner.Ledger.Update(ctx, p.entry.Number, func(tx *ledger.Tx) error {
		if err := tx.BillCalls(p.part.Part, made, p.now()); err != nil {
			return err
		}
		var granted bool
		if credit, granted = tx.Account.Credit(p.creditName(), need, preferred); !granted {
			return &capReached{what: "further API calls", shortfall: preferred}
		}
		return nil
	})
	return credit, err
}

// recordCalls runs a transaction that also enters the API calls made so far.
func (p *pass) recordCalls(ctx context.Context, change func(*ledger.Tx) error) error {
	return p.store.Meter.Report(func(made pricing.Charges) error {
		return p.runner.Ledger.Update(ctx, p.entry.Number, func(tx *ledger.Tx) error {
			delete(tx.Account.Credits, p.creditName())
			if err := tx.BillCalls(p.part.Part, made, p.now()); err != nil {
				return err
			}
			return change(tx)
		})
	})
}
