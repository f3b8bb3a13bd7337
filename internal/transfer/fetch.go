package transfer

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"time"

	"github.com/thaw-restore/thaw/internal/provider"
)

// Job is one object to deliver.
type Job struct {
	// Object pins the content by its version and ETag, and gives the size and the modified time.
	Object provider.Object
	Name   string
	// Overwrite replaces a file that differs.
	Overwrite bool
}

// Fetch downloads and checks an object. The result is delivered only after Commit; without that it
// is left to Sweep. If an equal file is there already, nothing is downloaded. If a large object's
// Fetch fails or is killed, the next one for the same owner goes on from where it was.
func (f *Fetcher) Fetch(ctx context.Context, source Source, dir *Dir, job Job) (*File, error) {
	if err := dir.checkWritable(); err != nil {
		return nil, err
	}
	to, err := dir.rules.resolve(job.Name, job.Object.Size)
	if err != nil {
		return nil, err
	}
	d := &delivery{
		download: download{Fetcher: f, source: source, object: job.Object},
		dir:      dir,
		file:     &File{to: to, overwrite: job.Overwrite},
	}
	err = d.lookForEqual(ctx)
	switch {
	case err != nil, d.file.found, to.folder:
	case job.Object.Size > f.rangeSize:
		err = d.fetchLarge(ctx)
	default:
		err = twice(func() error { return d.fetchSmall(ctx) })
	}
	if err != nil {
		return nil, err
	}
	return d.file, nil
}

// twice gives content that fails its check a second chance.
func twice(try func() error) error {
	if err := try(); !errors.Is(err, ErrMismatch) {
		return err
	}
	return try()
}

// delivery is one call to Fetch.
type delivery struct {
	download
	dir  *Dir
	file *File
	// replacing is set once a different file was seen under the name.
	replacing bool
}

func (d *delivery) lookForEqual(ctx context.Context) error {
	there, err := d.dir.compare(ctx, d.source, d.object, d.file.to)
	switch {
	case err != nil:
		return err
	case there.Match == Equal:
		d.file.found, d.file.Proof = true, there.Proof
	case !d.file.overwrite:
		return there.Err()
	}
	d.replacing = there.Match == Different
	return nil
}

// fetchSmall leaves the object, checked but not synced, in a file of its own in the stage.
func (d *delivery) fetchSmall(ctx context.Context) error {
	if err := d.connections.Acquire(ctx, 1); err != nil {
		return err
	}
	defer d.connections.Release(1)

	temp := d.dir.tempName()
	out, err := d.dir.openStaged(temp, os.O_EXCL)
	if err != nil {
		return diskError(d.dir.path, err)
	}
	proof, err := d.readWhole(ctx, func(content []byte) error {
		_, err := out.Write(content)
		return diskError(d.dir.path, err)
	})
	err = cmp.Or(err, diskError(d.dir.path, out.Close()), d.setTime(temp))
	if err != nil {
		_ = d.dir.root.Remove(temp)
		return err
	}
	d.file.temp, d.file.Proof = temp, proof
	return nil
}

func (d *delivery) setTime(temp string) error {
	err := d.dir.root.Chtimes(temp, time.Time{}, d.object.Modified)
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, errors.ErrUnsupported) {
		return nil // some shares keep no times, and the content matters more
	}
	return diskError(d.dir.path, err)
}
