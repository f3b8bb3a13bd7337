package steps

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/pricing"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/transfer"
	"github.com/thaw-restore/thaw/restore"
)

// recordEvery is the longest that a finished delivery waits for others to be recorded with.
const recordEvery = 500 * time.Millisecond

// delivery is what came of fetching, copying or checking one object.
type delivery struct {
	object   *lifecycle.Object
	err      error
	checksum string
	// read counts the bytes that this attempt is billed for.
	read int64
	// inferred means that an attempt that crashed had done the work.
	inferred bool

	// file waits for its group's commit.
	file *transfer.File
	// copied is the copy's version, and earlyDeletion what replacing the original cost.
	copied        string
	earlyDeletion pricing.Charges
}

// deliverer delivers objects to one kind of destination.
type deliverer interface {
	// prepare is called with each page before any of it is carried.
	prepare(ctx context.Context, page []*lifecycle.Object) error
	deliver(ctx context.Context, o *lifecycle.Object) *delivery
	// commit makes a group durable, and sets the error of each delivery that it could not.
	commit(group []*delivery)
	close()
}

// deliver hands over the part's readable objects, many at a time, and records them in groups.
func (p *pass) deliver(ctx context.Context) error {
	deliverer, err := p.newDeliverer()
	if err != nil {
		return err
	}
	defer deliverer.close()

	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	finished := make(chan *delivery, transfer.GroupSize)
	go func() {
		defer close(finished)
		var carriers sync.WaitGroup
		defer carriers.Wait()
		if err := p.dispatch(ctx, deliverer, &carriers, finished); err != nil {
			stop(err)
		}
	}()
	for group := nextGroup(finished); len(group) > 0; group = nextGroup(finished) {
		deliverer.commit(group)
		if err := p.recordDeliveries(ctx, group); err != nil {
			stop(err)
		}
	}
	return context.Cause(ctx)
}

func (p *pass) newDeliverer() (deliverer, error) {
	if p.policy.Copies() {
		return p.newCopier()
	}
	return p.newDownloader()
}

func (p *pass) dispatch(ctx context.Context, deliverer deliverer, carriers *sync.WaitGroup, finished chan<- *delivery) error {
	for page, err := range p.pages(ctx, ledger.InPhase(p.part.Part, lifecycle.Delivering)) {
		if err == nil {
			err = deliverer.prepare(ctx, page)
		}
		if err == nil {
			err = p.dispatchPage(ctx, page, deliverer, carriers, finished)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (p *pass) dispatchPage(ctx context.Context, page []*lifecycle.Object, deliverer deliverer, carriers *sync.WaitGroup, finished chan<- *delivery) error {
	if err := p.limits.turn.Take(ctx); err != nil {
		return err
	}
	defer p.limits.turn.Free()
	for _, o := range page {
		if err := p.limits.deliveries.Take(ctx); err != nil {
			return err
		}
		carriers.Add(1)
		p.limits.pool.run(func() {
			defer carriers.Done()
			defer p.limits.deliveries.Free()
			finished <- deliverer.deliver(ctx, o)
		})
	}
	return nil
}

// nextGroup waits for a delivery, and takes those that follow it soon. It is empty at the end.
func nextGroup(finished <-chan *delivery) []*delivery {
	var group []*delivery
	var timeUp <-chan time.Time
	for len(group) < transfer.GroupSize {
		select {
		case d, more := <-finished:
			if !more {
				return group
			}
			if group = append(group, d); timeUp == nil {
				timeUp = time.After(recordEvery)
			}
		case <-timeUp:
			return group
		}
	}
	return group
}

// recordDeliveries writes a group's outcomes and fees, and returns any failure that stops the pass.
func (p *pass) recordDeliveries(ctx context.Context, group []*delivery) (stop error) {
	byObject := make(map[int64]*delivery, len(group))
	objects, faults := make([]*lifecycle.Object, len(group)), 0
	for i, d := range group {
		byObject[d.object.N], objects[i] = d, d.object
		if provider.KindOf(d.err).Retryable() {
			faults++
		}
	}
	err := p.runner.Ledger.Update(ctx, p.entry.Number, func(tx *ledger.Tx) error {
		if stopped(tx.Restore) {
			stop = errHalted
		}
		_, err := tx.Change(objects, func(o *lifecycle.Object) {
			stop = cmp.Or(stop, p.recordDelivery(tx, o, byObject[o.N], isOutage(faults, len(group))))
		})
		return err
	})
	return cmp.Or(err, stop)
}

func (p *pass) recordDelivery(tx *ledger.Tx, o *lifecycle.Object, d *delivery, outage bool) error {
	// Its window may have closed meanwhile, and what was delivered before that still counts.
	awaited := o.Phase != lifecycle.Done && o.Phase != lifecycle.Kept && o.Outcome != restore.OutcomeDelivered
	read := d.read
	switch {
	case d.err == nil && awaited:
		// An attempt that crashed was billed for its share too.
		read = max(read, o.Size-o.Fetched)
	case o.Outcome == restore.OutcomeDelivered && p.policy.Copies():
		// Another attempt has found this copy, and recorded its fees.
		return nil
	}
	o.Fetched += read
	tx.Bill(o, append(p.policy.ReadFees(o.Class, read), d.earlyDeletion...), p.now(), d.inferred || read > d.read)

	switch kind := provider.KindOf(d.err); {
	case !awaited:
	case d.err == nil:
		p.progressed()
		p.policy.Delivered(o, d.checksum)
		if p.policy.Request.Permanent {
			o.RestoredVersion = d.copied
		}
	case kind.ObjectLevel() || transfer.IsFileError(d.err):
		p.progressed()
		o.Finish(restore.OutcomeFailed, reasonOf(d.err))
	case errors.Is(d.err, errNoRoom):
	case kind == provider.NotReadable:
		if o.Phase == lifecycle.Delivering {
			p.notReadable(o, d.err)
		}
	case kind.Retryable():
		p.strike(o, d.err, outage)
	default:
		return d.err
	}
	return nil
}
