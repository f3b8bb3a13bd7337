package transfer

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/provider"
)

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
