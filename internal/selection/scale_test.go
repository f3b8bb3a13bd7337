package selection

import (
	"bufio"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

func scaleKey(i int) string { return fmt.Sprintf("archive/%04d/scan-%08d.tiff", i/5000, i) }

// selectAll selects count items and iterates over them. peak-MB is all the memory that the process has
// obtained from the system, and never shrinks, so run the sizes from smallest to largest, and each benchmark
// in its own process.
func selectAll(b *testing.B, count int, request restore.Request) {
	options := (&keyStore{count: count, key: scaleKey, pageSize: provider.PageSize}).options(request)
	options.TempDir = b.TempDir()
	for b.Loop() {
		set, err := Select(b.Context(), options)
		require.NoError(b, err)
		seen := 0
		for _, err := range set.All() {
			if seen++; err != nil {
				b.Fatal(err)
			}
		}
		require.Equal(b, count, seen)
		require.NoError(b, set.Close())
	}
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	b.ReportMetric(float64(memory.Sys)/1e6, "peak-MB")
}

func BenchmarkSelectList(b *testing.B) {
	for _, count := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			file, err := os.Create(filepath.Join(b.TempDir(), "list.csv"))
			require.NoError(b, err)
			out := bufio.NewWriter(file)
			fmt.Fprintln(out, "bucket,key,size,storage_class")
			for i := range count {
				// A prime step puts the rows out of order.
				fmt.Fprintf(out, "b,%s,%d,GLACIER\n", scaleKey(i*7919%count), i)
			}
			require.NoError(b, out.Flush())
			require.NoError(b, file.Close())
			selectAll(b, count, restore.Request{FilesFrom: file.Name()})
		})
	}
}

func BenchmarkSelectFolder(b *testing.B) {
	for _, count := range []int{100_000, 1_000_000, 3_000_000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			selectAll(b, count, restore.Request{Sources: []string{"s3://b/archive/"}})
		})
	}
}
