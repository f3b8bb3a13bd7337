package steps

import (
	"cmp"
	"context"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

// confirmReadable makes ready the objects that the store calls readable, after reading a byte of one
// object in the part. Once such a read has failed, or if the request says so, it reads a byte of each.
func (s *verifyStep) confirmReadable(ctx context.Context, list objects) error {
	if len(list) == 0 {
		return nil
	}
	readEach := s.checksEach() || s.policy.Request.Verify == restore.VerifyAll ||
		slices.ContainsFunc(list, (*lifecycle.Object).Failing)
	if !readEach && !s.part.Checks.SampleRead {
		// The largest, since an empty object has no byte to read.
		sample := slices.MaxFunc(list, func(a, b *lifecycle.Object) int { return cmp.Compare(a.Size, b.Size) })
		readEach = s.readByte(ctx, sample) != nil
		if !readEach && sample.Size > 0 {
			s.part.Checks.SampleRead = true
			s.noteSuccess(lifecycle.Read, sample)
		}
	}
	var d diagnosis
	if readEach {
		d = s.diagnose(ctx, s.readBytes(ctx, list))
	}
	if err := s.distrustSamples(ctx, d); err != nil {
		return err
	}
	_, err := s.applyNow(ctx, list, func(o *lifecycle.Object) lifecycle.Event {
		if failure, ok := d.failures[o.N]; ok {
			return lifecycle.Failed{Failure: failure}
		}
		return lifecycle.Verified{}
	})
	return cmp.Or(err, d.stop)
}

func (r *run) readBytes(ctx context.Context, list objects) *batch {
	failures := make([]error, len(list))
	var reads sync.WaitGroup
	for i, o := range list {
		reads.Go(func() { failures[i] = r.readByte(ctx, o) })
	}
	reads.Wait()
	attempts := newBatch(lifecycle.Read)
	for i, o := range list {
		attempts.add(o, failures[i])
	}
	return attempts
}

func (r *run) readByte(ctx context.Context, o *lifecycle.Object) error {
	if err := r.store.Slots.Acquire(ctx); err != nil {
		return err
	}
	defer r.store.Slots.Release()
	object := o.Current()
	// It is the name that must be readable, whatever content it has now.
	object.ETag = ""
	body, err := r.store.Open(ctx, object, provider.Span{Length: 1})
	if err != nil {
		return err
	}
	stalled := time.AfterFunc(lifecycle.ReplyWithin, func() { _ = body.Close() })
	defer stalled.Stop()
	defer func() { _ = body.Close() }()
	if _, err := io.Copy(io.Discard, io.LimitReader(body, 2)); err != nil {
		return &provider.Error{Kind: provider.Transient, Message: err.Error()}
	}
	return nil
}
