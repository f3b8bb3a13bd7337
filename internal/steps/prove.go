package steps

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

// prove makes ready the objects that the provider calls readable, after reading a byte of one in
// the part. If that fails, or if the request says so, it reads a byte of each.
func (p *pass) prove(ctx context.Context, objects []*lifecycle.Object) error {
	if len(objects) == 0 {
		return nil
	}
	failures := map[int64]error{}
	all := p.policy.Request.Verify == restore.VerifyAll
	if !all && !p.part.Checks.Proved {
		// The largest, since an empty object has no byte to prove anything with.
		witness := slices.MaxFunc(objects, func(a, b *lifecycle.Object) int { return cmp.Compare(a.Size, b.Size) })
		err := p.readByte(ctx, witness)
		p.part.Checks.Proved, all = err == nil && witness.Size > 0, err != nil
	}
	faults := 0
	if all {
		for i, err := range p.readBytes(ctx, objects) {
			kind := provider.KindOf(err)
			if err != nil && !kind.ObjectLevel() && !kind.Retryable() && kind != provider.NotReadable {
				return err
			}
			if failures[objects[i].N] = err; kind.Retryable() {
				faults++
			}
		}
	}
	return p.change(ctx, objects, func(o *lifecycle.Object) {
		if o.Phase == lifecycle.Thawing && o.State == provider.Readable {
			p.judgeProof(o, failures[o.N], isOutage(faults, len(objects)))
		}
	})
}

func (p *pass) readBytes(ctx context.Context, objects []*lifecycle.Object) []error {
	failures := make([]error, len(objects))
	var reads sync.WaitGroup
	for i, o := range objects {
		reads.Go(func() { failures[i] = p.readByte(ctx, o) })
	}
	reads.Wait()
	return failures
}

func (p *pass) readByte(ctx context.Context, o *lifecycle.Object) error {
	if err := p.store.Slots.Take(ctx); err != nil {
		return err
	}
	defer p.store.Slots.Free()
	object := o.Current()
	// Whatever content the name has now, it is the name that must be readable.
	object.ETag = ""
	body, err := p.store.Open(ctx, object, provider.Span{Length: 1})
	if err != nil {
		return err
	}
	stalled := time.AfterFunc(replyWithin, func() { _ = body.Close() })
	defer stalled.Stop()
	defer func() { _ = body.Close() }()
	if _, err := io.Copy(io.Discard, io.LimitReader(body, 2)); err != nil {
		return &provider.Error{Kind: provider.Transient, Message: err.Error()}
	}
	return nil
}

func (p *pass) judgeProof(o *lifecycle.Object, err error, outage bool) {
	switch {
	case err == nil:
		p.progressed()
		p.policy.Ready(o, p.now())
	case errors.Is(err, provider.NotReadable):
		p.notReadable(o, err)
	case provider.KindOf(err).Retryable():
		p.strike(o, err, outage)
	default:
		o.Finish(restore.OutcomeFailed, "it can't be read: "+err.Error())
	}
}

// notReadable sends an object back to be looked at: its window may have closed. If the store keeps
// calling it readable and refusing to be read, it fails.
func (p *pass) notReadable(o *lifecycle.Object, err error) {
	lifecycle.Requeue(o)
	p.faulted(err)
	if o.ConsecutiveFailures++; o.ConsecutiveFailures >= strikeLimit {
		o.Finish(restore.OutcomeFailed, "the store shows it as readable, and refuses to be read; if its class is an archive, describe it in thaw.toml: "+err.Error())
	}
}
