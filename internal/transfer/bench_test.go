package transfer

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/sim"
)

// BenchmarkDeliver runs the simulator in the same process, so its share of the CPU counts too.
func BenchmarkDeliver(b *testing.B) {
	for name, load := range map[string]struct{ count, size int64 }{"small": {15_000, 32 << 10}, "large": {16, 256 << 20}} {
		b.Run(name, func(b *testing.B) {
			cloud, store := startCloud(b, sim.Options{Provider: sim.S3, Latency: 30 * time.Millisecond})
			jobs := make([]Job, load.count)
			for i := range jobs {
				key := fmt.Sprintf("%d/%d", i/1000, i)
				cloud.Put(bucket, sim.Object{Key: key, Size: load.size, Seed: 1})
				jobs[i] = Job{Name: key, Object: provider.Object{Ref: provider.Ref{Bucket: bucket, Key: key}, Size: load.size, Modified: modified}}
			}
			cloud.Warm()
			b.SetBytes(load.count * load.size)
			for b.Loop() {
				deliverAll(b, store, newDir(b), jobs)
			}
		})
	}
}

// deliverAll commits each group while the next one is fetched.
func deliverAll(b *testing.B, source Source, dir *Dir, jobs []Job) {
	fetcher, fetched := NewFetcher(Limits{}), make(chan *File, GroupSize)
	var fetches errgroup.Group
	fetches.SetLimit(defaultConnections)
	go func() {
		defer close(fetched)
		for _, job := range jobs {
			fetches.Go(func() error {
				file, err := fetcher.Fetch(b.Context(), source, dir, job)
				if err == nil {
					fetched <- file
				}
				return err
			})
		}
		assert.NoError(b, fetches.Wait())
	}()
	var group []*File
	for file := range fetched {
		if group = append(group, file); len(group) == GroupSize {
			require.NoError(b, dir.Commit(group))
			group = nil
		}
	}
	require.NoError(b, dir.Commit(group))
}

// BenchmarkCommit sets one sync of the disk against a sync of each file. An operation is a file.
func BenchmarkCommit(b *testing.B) {
	for _, group := range []int{wholeDiskFrom, 128, GroupSize} {
		for _, wholeDisk := range []bool{false, true} {
			b.Run(fmt.Sprintf("group=%d/wholeDisk=%t", group, wholeDisk), func(b *testing.B) {
				dir, fetcher, source := newDir(b), NewFetcher(Limits{}), newSource(32<<10)
				dir.wholeDisk = dir.wholeDisk && wholeDisk
				source.sum = provider.Checksum{}
				object := source.object()
				var files []*File
				for i := range b.N {
					file, err := fetcher.Fetch(b.Context(), source, dir, Job{Object: object, Name: fmt.Sprintf("%d/%d", i/1000, i)})
					require.NoError(b, err)
					if files = append(files, file); len(files) == group || i == b.N-1 {
						require.NoError(b, dir.Commit(files))
						files = nil
					}
				}
			})
		}
	}
}

func BenchmarkChecksum(b *testing.B) {
	content := noise(bufferSize)
	for algorithm := range hashes {
		b.Run(string(algorithm), func(b *testing.B) {
			check := newChecker(provider.Checksum{Algorithm: algorithm})
			b.SetBytes(bufferSize)
			for b.Loop() {
				check.add(content)
			}
		})
	}
}
