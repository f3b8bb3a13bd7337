package steps

import (
	"context"
	"errors"
	"time"

	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/pricing"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/remote"
)

const (
	// clockSlack allows for the provider's clock, and for its times being whole seconds.
	clockSlack = time.Minute
	// A copy is given copyTimeout, and then a second for every slowestCopy bytes.
	copyTimeout = time.Minute
	slowestCopy = 2 << 20
)

// copier copies objects inside the remote: to another folder, or onto themselves.
type copier struct{ *pass }

func (p *pass) newCopier() (deliverer, error) {
	if folder, err := provider.ParseURL(p.policy.Request.Destination); err == nil {
		return copier{p}, p.runner.Access.AllowWrite("destination", folder)
	}
	for _, bucket := range p.entry.Plan.Buckets {
		if err := p.runner.Access.AllowWrite("permanent", provider.URL{Scheme: p.entry.Plan.Remote, Bucket: bucket}); err != nil {
			return nil, err
		}
	}
	return copier{p}, nil
}

// prepare notes that copies may exist from now on, so that an attempt after a crash looks for them.
func (c copier) prepare(ctx context.Context, page []*lifecycle.Object) error {
	now := c.now()
	return c.change(ctx, where(page, func(o *lifecycle.Object) bool { return o.CopyBegun.IsZero() }), func(o *lifecycle.Object) {
		o.CopyBegun = now
	})
}

func (c copier) deliver(ctx context.Context, o *lifecycle.Object) *delivery {
	result := &delivery{object: o}
	job := provider.Copy{From: o.Current(), Replace: c.policy.Request.Overwrite || c.policy.Request.Permanent}
	job.To, _ = o.Target(c.policy.Request)
	if wanted := c.policy.Request.StorageClass; wanted != "" {
		job.Class = c.policy.Catalog.StorageClass(wanted)
	}
	var copied provider.Copied
	if !o.CopyBegun.IsZero() {
		copied, result.inferred, result.err = c.findCopy(ctx, o, job)
	}
	if !result.inferred && result.err == nil {
		copied, result.err = c.copy(ctx, o, job)
	}
	if result.err == nil {
		result.read, result.copied = o.Size, copied.Version
		result.earlyDeletion = c.policy.EarlyDeletionFees(o, c.now())
	}
	return result
}

// findCopy looks for the copy that an earlier attempt made and did not live to record.
func (c copier) findCopy(ctx context.Context, o *lifecycle.Object, job provider.Copy) (copied provider.Copied, found bool, err error) {
	there, err := c.store.Stat(ctx, job.To)
	if errors.Is(err, provider.NotFound) || errors.Is(err, provider.Denied) {
		return copied, false, nil
	}
	if err != nil {
		return copied, false, err
	}
	_, stillArchived := c.policy.Catalog.Class(there.Class)
	found = there.Size == o.Size && there.Modified.After(o.CopyBegun.Add(-clockSlack)) && (!job.InPlace() || !stillArchived)
	if found && there.ETag != o.ETag {
		// Another's write may have the same size. Only checksums can tell, if both have the same kind.
		found, err = c.mayBeEqual(ctx, job, there)
	}
	return provider.Copied{Version: there.Version}, found, err
}

func (c copier) mayBeEqual(ctx context.Context, job provider.Copy, there provider.Object) (bool, error) {
	theirs, err := c.store.Checksum(ctx, there)
	if err != nil {
		return false, err
	}
	if job.InPlace() {
		// The original is gone. A plain ETag that was not in parts would have stayed the same.
		return theirs.Algorithm != provider.MD5 || len(job.From.ETag) != len(there.ETag), nil
	}
	ours, err := c.store.Checksum(ctx, job.From)
	equal, sameKind := ours.Compare(theirs)
	return equal || !sameKind, err
}

func (c copier) copy(ctx context.Context, o *lifecycle.Object, job provider.Copy) (copied provider.Copied, err error) {
	if c.entry.Account.Cap != nil {
		cost := append(c.policy.ReadFees(o.Class, o.Size), c.policy.EarlyDeletionFees(o, c.now())...)
		if _, err := c.cover(ctx, o, cost, "a copy that costs more than was quoted"); err != nil {
			return copied, err
		}
	}
	reads, writes := lifecycle.CopyCalls(o.Size)
	meter := c.store.Meter
	if err := meter.Fund(ctx, pricing.ReadCall, reads); err != nil {
		return copied, err
	}
	defer func() { settleCalls(meter, pricing.ReadCall, reads, copied.Reads) }()
	if err := meter.Fund(ctx, pricing.WriteCall, writes); err != nil {
		return copied, err
	}
	defer func() { settleCalls(meter, pricing.WriteCall, writes, copied.Writes) }()

	callCtx, cancel := context.WithTimeout(ctx, copyTimeout+time.Duration(o.Size/slowestCopy)*time.Second)
	defer cancel()
	if copied, err = c.store.Copy(callCtx, job); err != nil && ctx.Err() == nil && callCtx.Err() != nil {
		err = remote.ErrNoReply
	}
	return copied, err
}

func settleCalls(meter *remote.Meter, kind pricing.Call, funded int64, made int) {
	meter.Count(kind, int64(made))
	meter.Refund(kind, funded-int64(made))
}

func (copier) commit([]*delivery) {}

func (copier) close() {}
