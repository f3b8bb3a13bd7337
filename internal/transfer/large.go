package transfer

import (
	"cmp"
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/thaw-restore/thaw/internal/provider"
)

// reportEvery bounds what a crash costs a slow download.
const reportEvery = 500 * time.Millisecond

// fetchLarge downloads the ranges that are missing, and commits the file while it holds its lock.
func (d *delivery) fetchLarge(ctx context.Context) error {
	if err := d.large.Acquire(ctx, 1); err != nil {
		return err
	}
	defer d.large.Release(1)
	part, err := d.openPartial(ctx)
	if err != nil {
		return err
	}
	err = d.complete(ctx, part)
	final := err == nil || IsFileError(err) || provider.KindOf(err).ObjectLevel()
	part.close(final)
	return err
}

func (d *delivery) complete(ctx context.Context, part *partial) error {
	// Another attempt may have delivered the file by now. Only reading a file twice is dear.
	if part.waited || !d.replacing {
		if err := d.lookForEqual(ctx); err != nil || d.file.found {
			return err
		}
	}
	if err := part.load(); err != nil {
		return diskError(d.dir.path, err)
	}
	err := twice(func() error {
		err := d.fill(ctx, part)
		if errors.Is(err, ErrMismatch) {
			return cmp.Or(diskError(d.dir.path, part.reset()), err)
		}
		return err
	})
	if err = cmp.Or(err, d.setTime(part.name)); err != nil {
		return err
	}
	d.file.temp = part.name
	if err := d.dir.commit([]*File{d.file}); err != nil {
		return err
	}
	return d.file.Err
}

// fill downloads the missing ranges, and hashes all of them from the file, while the system still
// has the new ones in memory. Beside that it syncs the file and notes which ranges are safe.
func (d *delivery) fill(ctx context.Context, part *partial) error {
	check, err := checkerFor(ctx, d.source, d.object)
	if err != nil {
		return err
	}
	written := make(chan progress, wholeRange*rangesPerObject)
	work := func(ctx context.Context, index int, awaitTurn func() error) error {
		span := d.span(index)
		if err := d.writeRange(ctx, part, index, written); err != nil {
			return err
		}
		if err := awaitTurn(); err != nil {
			return err
		}
		if err := check.readFrom(ctx, part.content, span); err != nil {
			return cmp.Or(ctx.Err(), diskError(d.dir.path, err))
		}
		uncache(part.content, span.Offset+span.Length)
		return nil
	}

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return diskError(d.dir.path, part.keep(written)) })
	group.Go(func() error {
		defer close(written)
		return d.eachRange(ctx, d.inCache, work)
	})
	if err := group.Wait(); err != nil {
		return err
	}
	uncache(part.content, part.size)
	d.file.Proof = check.proof()
	return check.verify()
}

// writeRange downloads what a range lacks. It reports its progress when it ends, in whatever way,
// and on a slow line now and then.
func (d *delivery) writeRange(ctx context.Context, part *partial, index int, written chan<- progress) error {
	span, mark := d.span(index), part.marks[index]
	sixteenth := (span.Length + wholeRange - 1) / wholeRange
	have, reported := int64(mark)*sixteenth, time.Now()
	if have >= span.Length {
		return nil
	}
	report := func() {
		reached := byte(wholeRange)
		if have < span.Length {
			reached = byte(have / sixteenth) //nolint:gosec // below wholeRange
		}
		if reached > mark {
			mark, reported = reached, time.Now()
			offer(ctx, written, progress{index, mark})
		}
	}
	defer report()
	return d.readRange(ctx, provider.Span{Offset: span.Offset + have, Length: span.Length - have}, func(content []byte) error {
		n, err := part.content.WriteAt(content, span.Offset+have)
		if have += int64(n); time.Since(reported) > reportEvery {
			report()
		}
		return diskError(d.dir.path, err)
	})
}

// offer sends even after ctx has ended if there is room, but does not wait for a reader that failed.
func offer(ctx context.Context, written chan<- progress, step progress) {
	select {
	case written <- step:
	default:
		select {
		case written <- step:
		case <-ctx.Done():
		}
	}
}
