package transfer

import (
	"context"
	"slices"
	"sync"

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
	err = retryMismatch(func() (err error) {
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

func (d download) checkLarge(ctx context.Context) (Proof, error) {
	check, err := checkerFor(ctx, d.source, d.object)
	if err != nil {
		return "", err
	}
	err = d.eachRange(ctx, d.inMemory, func(ctx context.Context, index int, awaitTurn func() error) error {
		held := rangeBuffers.Get().(*[]byte)
		defer rangeBuffers.Put(held)
		*held = slices.Grow((*held)[:0], int(d.rangeSize))
		err := d.readRange(ctx, d.span(index), func(content []byte) error {
			*held = append(*held, content...)
			return nil
		})
		if err != nil {
			return err
		}
		if err := awaitTurn(); err != nil {
			return err
		}
		check.add(*held)
		return nil
	})
	if err != nil {
		return "", err
	}
	return check.proof(), check.verify()
}
