package transfer

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"time"

	"golang.org/x/sync/semaphore"
	"golang.org/x/time/rate"

	"github.com/thaw-restore/thaw/internal/provider"
)

// Defaults for a delivery.
const (
	// DefaultConnections is also how many calls to Fetch are worth making at once.
	DefaultConnections = 256
	// GroupSize is how many files are worth a Commit.
	GroupSize = 512
)

const (
	// rangeSize is the most that one call reads. A larger object is read in ranges.
	rangeSize       = 16 << 20
	rangesPerObject = 8
	// rangesInCache bounds what Fetch has written and not yet hashed. It also leaves connections
	// for small objects.
	rangesInCache = 32
	// largeAtOnce bounds open files and hashing buffers.
	largeAtOnce = 16
	// rangesInMemory bounds what Check holds while it waits for an earlier range.
	rangesInMemory = 8
)

// Reads returns how many calls it takes to fetch or check an object, if none fails. One that was
// uploaded in parts may take up to three more, for its checksum.
func Reads(size int64) int64 {
	if size <= rangeSize {
		return 1
	}
	return 1 + (size+rangeSize-1)/rangeSize
}

// Limits bound what a Fetcher takes from the network.
type Limits struct {
	// Connections is the most reads in flight; DefaultConnections if 0.
	Connections int
	// BytesPerSecond is for all reads together; 0 means no limit.
	BytesPerSecond int64
}

// Fetcher downloads objects. Its limits, and its memory, hold across all concurrent calls.
type Fetcher struct {
	connections *semaphore.Weighted
	inCache     *semaphore.Weighted
	large       *semaphore.Weighted
	inMemory    *semaphore.Weighted
	// bandwidth is nil if there is no limit. Its burst is the size of one read.
	bandwidth *rate.Limiter

	rangeSize int64
	// stallAfter is how long a body may send nothing.
	stallAfter time.Duration
	// pause is the first wait before a broken body is resumed, and the time between tries at a lock.
	pause time.Duration
	// patience is how long to wait for another attempt to let go of a large file.
	patience time.Duration
}

// NewFetcher returns a Fetcher. It holds nothing that needs closing.
func NewFetcher(limits Limits) *Fetcher {
	connections := int64(cmp.Or(max(limits.Connections, 0), DefaultConnections))
	f := &Fetcher{
		connections: semaphore.NewWeighted(connections),
		inCache:     semaphore.NewWeighted(rangesInCache),
		large:       semaphore.NewWeighted(largeAtOnce),
		inMemory:    semaphore.NewWeighted(rangesInMemory),
		rangeSize:   rangeSize,
		stallAfter:  30 * time.Second,
		pause:       200 * time.Millisecond,
		patience:    2 * time.Minute,
	}
	if limits.BytesPerSecond > 0 {
		// Each connection gets a turn about once a second, so that no server takes it for idle.
		const leastRead = 512
		burst := min(max(limits.BytesPerSecond/connections, leastRead), bufferSize)
		f.bandwidth = rate.NewLimiter(rate.Limit(limits.BytesPerSecond), int(burst))
	}
	return f
}

// Job is one object to deliver.
type Job struct {
	// Object pins the content by its version and ETag, and gives the size and the modified time.
	Object provider.Object
	Name   string
	// Overwrite replaces a file that differs.
	Overwrite bool
}

// Fetch downloads and checks an object. The result must be given to Commit or Discard, and is
// delivered only after Commit. If an equal file is there already, nothing is downloaded. If a large
// object's Fetch fails or is killed, the next one for the same owner goes on from where it was.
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
	case err != nil, d.file.Found, to.folder:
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
		d.file.Found, d.file.Proof = true, there.Proof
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
