package transfer

import (
	"cmp"
	"time"

	"golang.org/x/sync/semaphore"
	"golang.org/x/time/rate"
)

// GroupSize is the number of files to collect for one Commit, to amortize its
// syncs.
const GroupSize = 512

const (
	defaultConnections = 256
	// rangeSize is the most that one call reads. A larger object is read in ranges.
	rangeSize       = 16 << 20
	rangesPerObject = 8
	// rangesInCache bounds what Fetch has written and not yet hashed. It also leaves connections
	// for small objects.
	rangesInCache = 32
	// maxLargeFiles limits concurrent large downloads, and so open files and
	// hashing buffers.
	maxLargeFiles = 16
	// rangesInMemory bounds what Check holds while it waits for an earlier range.
	rangesInMemory = 8
)

// Reads returns the number of calls needed to fetch or check an object, if none
// fails. A multipart object may need up to three more, for its checksum.
func Reads(size int64) int64 {
	if size <= rangeSize {
		return 1
	}
	return 1 + (size+rangeSize-1)/rangeSize
}

// Limits restrict a Fetcher's use of the network.
type Limits struct {
	// Connections is the maximum number of concurrent reads; 256 if 0.
	Connections int
	// BytesPerSecond is for all reads together; 0 means no limit.
	BytesPerSecond int64
}

// Fetcher downloads objects. Its network and memory limits are shared by all
// concurrent calls.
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
	// retryDelay is the initial backoff before a broken body is resumed, and the
	// polling interval for a lock.
	retryDelay time.Duration
	// lockTimeout is how long to wait for another attempt to release a large file.
	lockTimeout time.Duration
}

// NewFetcher returns a Fetcher. It holds nothing that needs closing.
func NewFetcher(limits Limits) *Fetcher {
	connections := int64(cmp.Or(max(limits.Connections, 0), defaultConnections))
	f := &Fetcher{
		connections: semaphore.NewWeighted(connections),
		inCache:     semaphore.NewWeighted(rangesInCache),
		large:       semaphore.NewWeighted(maxLargeFiles),
		inMemory:    semaphore.NewWeighted(rangesInMemory),
		rangeSize:   rangeSize,
		stallAfter:  30 * time.Second,
		retryDelay:  200 * time.Millisecond,
		lockTimeout: 2 * time.Minute,
	}
	if limits.BytesPerSecond > 0 {
		// Size reads so that each connection reads about once a second, or a server may
		// close it as idle.
		const minRead = 512
		burst := min(max(limits.BytesPerSecond/connections, minRead), bufferSize)
		f.bandwidth = rate.NewLimiter(rate.Limit(limits.BytesPerSecond), int(burst))
	}
	return f
}
