package planner

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/progress"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/transfer"
	"github.com/thaw-restore/thaw/restore"
)

// slowestHash is the bytes a second that comparing a local file is allowed.
const slowestHash = 2 << 20

// destination settles, before anything is paid for, the objects that can't or needn't be delivered.
type destination interface {
	// prepare is called once the remote is connected.
	prepare(ctx context.Context) error
	// screen is called with every pending object, in order.
	screen(ctx context.Context, objects []*lifecycle.Object) error
	checkSpace(bytes int64) error
	close(failed bool)
}

type nowhere struct{}

func (nowhere) prepare(context.Context) error                     { return nil }
func (nowhere) screen(context.Context, []*lifecycle.Object) error { return nil }
func (nowhere) checkSpace(int64) error                            { return nil }
func (nowhere) close(bool)                                        {}

func (p *planning) openDestination() (destination, error) {
	switch {
	case p.Request.Permanent:
		return inPlace{planning: p}, nil
	case p.policy.Copies():
		return &bucketFolder{planning: p, taken: map[[16]byte]struct{}{}}, nil
	case !p.policy.ToDirectory():
		return nowhere{}, nil
	}
	path := p.Request.Destination
	if err := p.Access.AllowPath("destination", path); err != nil {
		return nil, err
	}
	_, err := os.Lstat(path)
	d := &directory{planning: p, created: errors.Is(err, fs.ErrNotExist)}
	if p.ID == "" {
		d.dir, err = transfer.InspectDir(path)
	} else {
		d.dir, err = transfer.OpenDir(path, p.ID)
	}
	if err != nil {
		return nil, restore.ErrDestination.Errorf("destination", "%v", err)
	}
	d.layout = d.dir.NewLayout()
	return d, nil
}

type directory struct {
	*planning
	dir     *transfer.Dir
	layout  *transfer.Layout
	created bool
}

// prepare keeps a retry from taking the names that the earlier restore gave to other objects.
func (d *directory) prepare(ctx context.Context) error {
	if d.earlier == nil || d.earlier.Request.Destination != d.Request.Destination {
		return nil
	}
	for page, err := range d.Ledger.Pages(ctx, d.earlier.Number, ledger.All(), batchSize) {
		if err != nil {
			return err
		}
		for _, o := range page {
			if o.Delivered {
				_, _ = d.layout.Place(o.Name, o.Size) // Whether it still could be delivered is of no matter.
			}
		}
	}
	return nil
}

func (d *directory) screen(ctx context.Context, objects []*lifecycle.Object) error {
	var present []*lifecycle.Object
	for _, o := range objects {
		exists, err := d.layout.Place(o.Name, o.Size)
		if err := judge(o, err); err != nil {
			return err
		}
		if exists && err == nil {
			present = append(present, o)
		}
	}
	return d.eachAtOnce(ctx, present, d.compare)
}

func (d *directory) compare(ctx context.Context, o *lifecycle.Object) error {
	if err := d.confirm(ctx, o); err != nil {
		return err
	}
	progress.From(ctx).ExpectSilence(time.Duration(o.Size/slowestHash) * time.Second)
	comparison, err := d.dir.Compare(ctx, d.store, o.Object, o.Name)
	switch {
	case err != nil:
		return err
	case comparison.Match == transfer.Equal:
		o.SkipAsDelivered(string(comparison.Proof))
	case comparison.Match == transfer.Different && !d.Request.Overwrite:
		return comparison.Err()
	}
	return nil
}

// confirm replaces what a list said of an object by the provider's word, before a comparison rests on it.
func (p *planning) confirm(ctx context.Context, o *lifecycle.Object) error {
	if !o.Observed.IsZero() {
		return nil
	}
	at := p.Now()
	seen, err := p.store.Stat(ctx, o.Ref)
	if err == nil {
		seen.Ref = o.Ref
		o.Object, o.Observed = seen, at
	}
	return err
}

func (p *planning) eachAtOnce(ctx context.Context, objects []*lifecycle.Object, examine func(context.Context, *lifecycle.Object) error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(min(cap(p.store.Slots), 64))
	for _, o := range objects {
		group.Go(func() error { return judge(o, examine(ctx, o)) })
	}
	return group.Wait()
}

// judge fails the object for a fault of its own, and returns any other.
func judge(o *lifecycle.Object, err error) error {
	switch {
	case transfer.IsFileError(err) || provider.KindOf(err).ObjectLevel():
		o.Fail(err.Error())
		return nil
	case transfer.IsDestinationError(err):
		return restore.ErrDestination.Errorf("destination", "%v", err)
	}
	return err
}

func (d *directory) checkSpace(bytes int64) error {
	free, err := d.dir.Free()
	if err != nil || free >= bytes {
		// A disk that can't say how much is free may have room, and a full one only pauses the restore.
		return nil
	}
	const shortage = "the files need %s, and the disk has %s free; make room, or choose another directory"
	if d.ID == "" {
		d.note("The destination is too small: "+shortage+".", human.Bytes(bytes), human.Bytes(free))
		return nil
	}
	return restore.ErrDestination.Errorf("destination", shortage, human.Bytes(bytes), human.Bytes(free))
}

func (d *directory) close(failed bool) {
	_ = d.dir.Close()
	if failed && d.created && d.ID != "" {
		_ = transfer.Sweep(d.Request.Destination, d.ID)
		_ = os.Remove(d.Request.Destination) // It goes only if it is empty.
	}
}
