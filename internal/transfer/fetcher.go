package transfer

import (
	"cmp"
	"time"

	"golang.org/x/sync/semaphore"
	"golang.org/x/time/rate"
)

// GroupSize is how many files are worth a Commit.
const GroupSize = 512

const (
	defaultConnections = 256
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
	// Connections is the most reads in flight; 256 if 0.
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
	connections := int64(cmp.Or(max(limits.Connections, 0), defaultConnections))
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
