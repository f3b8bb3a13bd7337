package transfer

import (
	"cmp"
	"context"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/thaw-restore/thaw/internal/provider"
)

func (d download) rangeCount() int {
	return int((d.object.Size + d.rangeSize - 1) / d.rangeSize)
}

func (d download) span(index int) provider.Span {
	offset := int64(index) * d.rangeSize
	return provider.Span{Offset: offset, Length: min(d.rangeSize, d.object.Size-offset)}
}

// rangeWork downloads one range, calls awaitTurn to wait until all earlier
// ranges are done, and then hashes it.
type rangeWork func(ctx context.Context, index int, awaitTurn func() error) error

// eachRange processes ranges concurrently, while awaitTurn orders their final
// step. Ranges acquire the budget in order too, so an earlier range never waits
// for budget held by a later one.
func (d download) eachRange(ctx context.Context, budget *semaphore.Weighted, work rangeWork) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(rangesPerObject)
	previous := make(chan struct{})
	close(previous)
	for index := range d.rangeCount() {
		if err := budget.Acquire(ctx, 1); err != nil {
			return cmp.Or(group.Wait(), err)
		}
		turn, done := previous, make(chan struct{})
		previous = done
		group.Go(func() error {
			defer budget.Release(1)
			err := work(ctx, index, func() error { return await(ctx, turn) })
			if err == nil {
				close(done)
			}
			return err
		})
	}
	return group.Wait()
}

func await(ctx context.Context, done <-chan struct{}) error {
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// readRange waits for a connection, and reads one range.
func (d download) readRange(ctx context.Context, span provider.Span, write sink) error {
	if err := d.connections.Acquire(ctx, 1); err != nil {
		return err
	}
	defer d.connections.Release(1)
	s := stream{download: d, at: span.Offset, end: span.Offset + span.Length, write: write}
	return s.run(ctx)
}
