package steps

import (
	"cmp"
	"context"
	"errors"

	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/remote"
	"github.com/thaw-restore/thaw/internal/transfer"
)

// leastOutageBatch is how many requests or copies must fail together, with none succeeding, to be
// taken for an outage of that operation. Neither can be probed without paying.
const leastOutageBatch = 8

// batch is a number of attempts at one operation, each on another object.
type batch struct {
	operation lifecycle.Operation
	objects   objects
	// errors has those of the attempts that failed, by object number.
	errors map[int64]error
}

func newBatch(operation lifecycle.Operation) *batch {
	return &batch{operation: operation, errors: map[int64]error{}}
}

func (b *batch) add(o *lifecycle.Object, err error) {
	if b.objects = append(b.objects, o); err != nil {
		b.errors[o.N] = err
	}
}

// diagnosis is what a batch's errors mean.
type diagnosis struct {
	failures map[int64]lifecycle.Failure
	// stop, if set, ends the run once the failures are recorded.
	stop error
}

// diagnose classifies a batch's errors, and checks the store's health if the retry rules need it.
func (r *run) diagnose(ctx context.Context, b *batch) diagnosis {
	d := diagnosis{failures: map[int64]lifecycle.Failure{}}
	health, throttled := lifecycle.Unchecked, 0
	for _, o := range b.objects {
		if b.errors[o.N] == nil {
			r.noteSuccess(b.operation, o)
		}
	}
	for _, o := range b.objects.where(func(o *lifecycle.Object) bool { return b.errors[o.N] != nil }) {
		f, stop := classify(ctx, b.operation, b.errors[o.N])
		d.stop = cmp.Or(d.stop, stop)
		if health == lifecycle.Unchecked && d.stop == nil && r.rules().NeedsHealthCheck(o, f) {
			health, d.stop = healthCheck{r, b, o, f}.execute(ctx)
		}
		if f.Kind == provider.Throttled {
			throttled++
		}
		f.Health = health
		d.failures[o.N] = f
		if endsRun(f) || throttled == len(b.objects) {
			d.stop = cmp.Or(d.stop, r.backOff(f, b))
		}
	}
	return d
}

// endsRun reports whether the objects that the run has yet to try would only fail in the same way.
func endsRun(f lifecycle.Failure) bool {
	return f.Kind == provider.NoCapacity || f.Pauses() && f.Health != lifecycle.OperationDown
}

func (r *run) backOff(f lifecycle.Failure, after *batch) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.wait.Add(lifecycle.Wait{Failure: &f})
	r.resumeAfter = after.objects[len(after.objects)-1].N
	if f.Kind == provider.NoCapacity {
		r.part.NoCapacitySince = lifecycle.Earlier(r.part.NoCapacitySince, r.now())
	}
	return errBackOff
}

func (r *run) noteSuccess(operation lifecycle.Operation, o *lifecycle.Object) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.part.LastSuccess[operation] = o.N
}

// classify gives an error its kind in the retry table. It also returns it if it must end the run.
func classify(ctx context.Context, operation lifecycle.Operation, err error) (_ lifecycle.Failure, stop error) {
	f := lifecycle.Failure{
		Operation: operation, Kind: provider.KindOf(err), Message: err.Error(),
		TimedOut: errors.Is(err, remote.ErrNoReply),
	}
	_, overCap := errors.AsType[*lifecycle.Shortfall](err)
	switch {
	case f.Kind != "":
	case transfer.IsFileError(err):
		f.Kind = lifecycle.BadFile
	case errors.Is(err, errNotReserved):
		f.Kind = lifecycle.Interrupted
	case overCap || ctx.Err() != nil:
		f.Kind, stop = lifecycle.Interrupted, err
	case transfer.IsDestinationError(err):
		f.Kind, stop = lifecycle.Local, err
	default:
		f.Kind = provider.Transient
	}
	return f, stop
}

// healthCheck finds out whether a failure is one object's own, by making calls that should work.
type healthCheck struct {
	*run
	batch   *batch
	failed  *lifecycle.Object
	failure lifecycle.Failure
}

func (h healthCheck) execute(ctx context.Context) (lifecycle.Health, error) {
	operation := h.batch.operation
	control, err := h.lastSuccess(ctx, operation)
	if err != nil {
		return lifecycle.Unchecked, err
	}
	succeeded := len(h.batch.objects) > len(h.batch.errors)
	canProbe := operation == lifecycle.Stat || operation == lifecycle.Read
	health := lifecycle.StoreAnswers
	switch {
	case control != nil && canProbe:
		if err = h.probe(ctx, operation, control); err == nil {
			return lifecycle.OperationWorks, nil
		}
		// The control object may have been deleted, or have frozen again.
		if !errors.Is(err, provider.NotFound) && !errors.Is(err, provider.NotReadable) {
			health = lifecycle.OperationDown
		}
	case succeeded:
		health = lifecycle.OperationWorks
	case control != nil && len(h.batch.objects) >= leastOutageBatch:
		health = lifecycle.OperationDown
	}
	switch err := h.anyCallWorks(ctx); {
	case err == nil:
		return health, nil
	case provider.KindOf(err) == "":
		return lifecycle.Unchecked, err
	}
	return lifecycle.StoreDown, nil
}

// lastSuccess returns the object of this part on which an operation last worked, or nil.
func (h healthCheck) lastSuccess(ctx context.Context, operation lifecycle.Operation) (*lifecycle.Object, error) {
	h.mu.Lock()
	n := h.part.LastSuccess[operation]
	h.mu.Unlock()
	for page, err := range h.runner.Ledger.Pages(ctx, h.entry.Number, ledger.Numbered(n), 1) {
		if err != nil {
			return nil, err
		}
		return page[0], nil
	}
	return nil, nil
}

func (h healthCheck) probe(ctx context.Context, operation lifecycle.Operation, o *lifecycle.Object) error {
	if operation == lifecycle.Read {
		return h.readByte(ctx, o)
	}
	return checker{h.run}.statOne(ctx, o).err
}

// anyCallWorks returns nil if the store answers a call of another kind than the one that failed.
func (h healthCheck) anyCallWorks(ctx context.Context) error {
	statted, err := h.lastSuccess(ctx, lifecycle.Stat)
	if err != nil {
		return err
	}
	if h.batch.operation != lifecycle.Stat && h.probe(ctx, lifecycle.Stat, cmp.Or(statted, h.failed)) == nil {
		return nil
	}
	_, err = h.store.List(ctx, provider.Query{Bucket: h.failed.Bucket, Prefix: h.failed.Key, Limit: 1})
	// The credentials may never have been allowed to list. A denial means an outage only if the failure
	// was one too, and something has worked before.
	hasWorked := statted != nil || h.failed.State != provider.Unknown || !h.failed.Observed.IsZero()
	if errors.Is(err, provider.Denied) && (h.failure.Kind != provider.Denied || !hasWorked) {
		return nil
	}
	return err
}
