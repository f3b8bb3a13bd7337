package transfer

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/thaw-restore/thaw/internal/provider"
)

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
	final := err == nil || OfFile(err) || provider.KindOf(err).OfObject()
	part.close(final)
	return err
}

func (d *delivery) complete(ctx context.Context, part *partial) error {
	// Another attempt may have delivered the file by now. Only reading a file twice is dear.
	if part.waited || !d.replacing {
		if err := d.lookForEqual(ctx); err != nil || d.file.Found {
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

// fill downloads ranges side by side. Behind them one goroutine hashes the file in order, while
// the system still has it in memory, and another syncs it and notes which ranges are safe.
func (d *delivery) fill(ctx context.Context, part *partial) error {
	check, err := checkerFor(ctx, d.source, d.object)
	if err != nil {
		return err
	}
	had := slices.Clone(part.marks)
	toHash, toKeep := make(chan int, len(had)), make(chan int, len(had))

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return diskError(d.dir.path, part.keep(toKeep)) })
	group.Go(func() error { return d.hashInOrder(ctx, part, check, slices.Clone(had), toHash) })
	slots := make(chan struct{}, rangesPerObject)
	for index, mark := range had {
		if mark == synced || ctx.Err() != nil {
			continue
		}
		slots <- struct{}{}
		group.Go(func() error {
			defer func() { <-slots }()
			err := d.writeRange(ctx, part, d.span(index))
			if err == nil {
				toHash <- index
				toKeep <- index
			}
			return err
		})
	}
	for range rangesPerObject {
		slots <- struct{}{}
	}
	close(toKeep)
	if err := group.Wait(); err != nil {
		return err
	}
	d.file.Proof = check.proof()
	return check.verify()
}

func (d *delivery) writeRange(ctx context.Context, part *partial, span provider.Span) error {
	out := io.NewOffsetWriter(part.content, span.Offset)
	return d.readRange(ctx, span, func(content []byte) error {
		_, err := out.Write(content)
		return diskError(d.dir.path, err)
	})
}

// hashInOrder returns nil only when every range is in the file.
func (d *delivery) hashInOrder(ctx context.Context, part *partial, check *checker, have []byte, arrived <-chan int) error {
	for next := 0; next < len(have); {
		if have[next] == synced {
			if err := check.readFrom(ctx, part.content, d.span(next)); err != nil {
				return cmp.Or(ctx.Err(), diskError(d.dir.path, err))
			}
			next++
			continue
		}
		select {
		case index := <-arrived:
			have[index] = synced
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}
