package transfer

import (
	"context"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/thaw-restore/thaw/internal/provider"
)

var rangeBuffers = sync.Pool{New: func() any { return new([]byte) }}

// Check reads and checksums every byte of an object, and stores none.
func (f *Fetcher) Check(ctx context.Context, source Source, object provider.Object) (proof Proof, err error) {
	d := download{Fetcher: f, source: source, object: object}
	check := d.checkSmall
	if object.Size > f.rangeSize {
		check = d.checkLarge
	}
	err = twice(func() (err error) {
		proof, err = check(ctx)
		return err
	})
	return proof, err
}

func (d download) checkSmall(ctx context.Context) (Proof, error) {
	if err := d.connections.Acquire(ctx, 1); err != nil {
		return "", err
	}
	defer d.connections.Release(1)
	return d.readWhole(ctx, func([]byte) error { return nil })
}

// checkLarge reads ranges side by side. They get their memory in order, so the one whose turn it
// is to be hashed never waits for a later one.
func (d download) checkLarge(ctx context.Context) (Proof, error) {
	check, err := checkerFor(ctx, d.source, d.object)
	if err != nil {
		return "", err
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		previous := make(chan struct{})
		close(previous)
		for index := range d.rangeCount() {
			if err := d.inMemory.Acquire(ctx, 1); err != nil {
				return err
			}
			turn, hashed := previous, make(chan struct{})
			previous = hashed
			group.Go(func() error {
				defer d.inMemory.Release(1)
				return d.hashRange(ctx, d.span(index), check, turn, hashed)
			})
		}
		return nil
	})
	if err := group.Wait(); err != nil {
		return "", err
	}
	return check.proof(), check.verify()
}

func (d download) hashRange(ctx context.Context, span provider.Span, check *checker, turn <-chan struct{}, hashed chan<- struct{}) error {
	held := rangeBuffers.Get().(*[]byte)
	defer rangeBuffers.Put(held)
	if int64(cap(*held)) < span.Length {
		*held = make([]byte, 0, d.rangeSize)
	}
	content := (*held)[:0]
	err := d.readRange(ctx, span, func(more []byte) error {
		content = append(content, more...)
		return nil
	})
	if err != nil {
		return err
	}
	select {
	case <-turn:
		check.add(content)
		close(hashed)
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
