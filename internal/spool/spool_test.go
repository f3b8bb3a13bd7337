package spool

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type entry struct {
	text   string
	number int64
	flag   bool
	time   time.Time
}

func entryCodec() Codec[entry] {
	return Codec[entry]{
		Append: func(r []byte, e entry) []byte {
			return AppendTime(AppendBool(AppendInt(AppendText(r, e.text), e.number), e.flag), e.time)
		},
		Read: func(r *Record) entry { return entry{r.Text(), r.Int(), r.Bool(), r.Time()} },
	}
}

func compareEntries(a, b entry) int {
	return cmp.Or(cmp.Compare(a.text, b.text), cmp.Compare(a.number, b.number),
		cmp.Compare(fmt.Sprint(a.flag), fmt.Sprint(b.flag)), a.time.Compare(b.time))
}

// randomEntries draws from a few boundary values of each encoding, so that there are ties for every field to break.
func randomEntries(count int) []entry {
	random := rand.New(rand.NewPCG(1, 2))
	numbers := []int64{math.MinInt64, -257, -256, -2, -1, 0, 1, 255, 256, math.MaxInt64}
	times := []time.Time{
		{}, time.Unix(-1, 5).UTC(), time.Unix(0, 0).UTC(), time.Date(9999, 1, 1, 0, 0, 0, 999, time.UTC),
	}
	entries := make([]entry, count)
	for i := range entries {
		text := make([]byte, random.IntN(4))
		for j := range text {
			text[j] = "\x00\x01\x02/\xff"[random.IntN(5)]
		}
		entries[i] = entry{
			text:   string(text),
			number: numbers[random.IntN(len(numbers))],
			flag:   random.IntN(2) == 0,
			time:   times[random.IntN(len(times))],
		}
	}
	return entries
}

func collect(t *testing.T, s *Spool[entry]) []entry {
	t.Helper()
	entries := []entry{}
	for e, err := range s.All() {
		require.NoError(t, err)
		entries = append(entries, e)
	}
	return entries
}

func TestItemsComeBackInOrderEveryTime(t *testing.T) {
	for _, test := range []struct{ count, runSize int }{{0, runSize}, {5000, runSize}, {5000, 4096}, {50, 1}} {
		t.Run(fmt.Sprint(test), func(t *testing.T) {
			s := New(t.TempDir(), entryCodec())
			defer s.Close()
			s.runSize = test.runSize
			entries := randomEntries(test.count)
			var adders sync.WaitGroup
			for part := range slices.Chunk(entries, 500) {
				adders.Go(func() {
					for _, e := range part {
						assert.NoError(t, s.Add(e))
					}
				})
			}
			adders.Wait()
			slices.SortFunc(entries, compareEntries)

			assert.EqualValues(t, test.count, s.Len())
			assert.Equal(t, entries, collect(t, s))
			for _, err := range s.All() {
				require.NoError(t, err)
				assert.Equal(t, entries, collect(t, s), "inside another iteration")
				break
			}
			assert.ErrorContains(t, s.Add(entry{}), "already being read")
		})
	}
}

func TestOnlyALargeSetNeedsTheDisk(t *testing.T) {
	missing := filepath.Join(t.TempDir(), "missing")
	small := New(missing, entryCodec())
	require.NoError(t, small.Add(entry{text: "a"}))
	assert.Len(t, collect(t, small), 1)

	large := New(missing, entryCodec())
	large.runSize = 1
	require.ErrorIs(t, large.Add(entry{}), os.ErrNotExist)
	assert.ErrorIs(t, firstError(large), os.ErrNotExist, "a set that lost items must not be read")
}

func TestNoFileIsLeft(t *testing.T) {
	dir := t.TempDir()
	s := New(dir, entryCodec())
	s.runSize = 1
	require.NoError(t, s.Add(entry{}))
	files := func() []os.DirEntry {
		files, err := os.ReadDir(dir)
		require.NoError(t, err)
		return files
	}
	if runtime.GOOS != "windows" {
		assert.Empty(t, files(), "the file must be unlinked at once, or a crash would leave it behind")
	}
	require.NoError(t, s.Close())
	require.NoError(t, s.Close())
	assert.Empty(t, files())
	assert.ErrorIs(t, firstError(s), errClosed)
}

func TestATruncatedFileIsAnError(t *testing.T) {
	s := New(t.TempDir(), entryCodec())
	defer s.Close()
	s.runSize = 1
	require.NoError(t, s.Add(entry{text: "a"}))
	require.NoError(t, s.Add(entry{text: "b"}))
	require.NoError(t, s.file.Truncate(s.runs[0].end))
	assert.Error(t, firstError(s))
}

func firstError(s *Spool[entry]) error {
	for _, err := range s.All() {
		if err != nil {
			return err
		}
	}
	return nil
}

func BenchmarkAddAndIterate(b *testing.B) {
	for _, count := range []int{100_000, 1_000_000, 10_000_000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			for b.Loop() {
				s := New(b.TempDir(), entryCodec())
				for i := range count {
					key := fmt.Sprintf("photos/2024/%016x.jpg", rand.Uint64())
					if err := s.Add(entry{text: key, number: int64(i)}); err != nil {
						b.Fatal(err)
					}
				}
				require.NoError(b, firstError(s))
				require.NoError(b, s.Close())
			}
			var memory runtime.MemStats
			runtime.ReadMemStats(&memory)
			b.ReportMetric(float64(memory.Sys)/1e6, "peak-MB")
		})
	}
}
