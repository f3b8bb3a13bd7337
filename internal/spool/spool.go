// Package spool sorts any number of items in a fixed amount of memory.
package spool

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"slices"
	"sync"
)

// Codec converts items to records and back. Items are sorted by the byte order of their records, so Append
// must write the sort fields first, with this package's Append functions.
type Codec[T any] struct {
	Append func(record []byte, item T) []byte
	// Read must read the fields in the order that Append wrote them.
	Read func(record *Record) T
}

// runSize is how many bytes of records and their index are sorted in memory at a time.
const runSize = 16 << 20

var errClosed = errors.New("spool is closed")

// Spool is a sorted collection that keeps duplicates. It is safe for concurrent use.
type Spool[T any] struct {
	codec   Codec[T]
	dir     string
	runSize int

	mu      sync.Mutex
	records []byte
	index   []extent
	count   int64
	file    *os.File
	// removeOnClose is set if the file could not be removed while open, as on Windows.
	removeOnClose bool
	runs          []run
	sealed        bool
	err           error
}

// extent is the byte range of a record in memory, or of a run in the file.
type extent struct{ start, end int64 }

const (
	extentSize = 16
	// recordHeadroom is the free capacity ensured before each append. Most records are smaller.
	recordHeadroom = 2048
)

// New returns an empty spool. Items that don't fit in memory spill to one file in dir, or in the system's
// temporary directory if dir is empty.
func New[T any](dir string, codec Codec[T]) *Spool[T] {
	return &Spool[T]{codec: codec, dir: dir, runSize: runSize}
}

// Add inserts an item. It fails once iteration has begun.
func (s *Spool[T]) Add(item T) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err != nil {
		return s.err
	}
	if s.sealed {
		return errors.New("spool is already being read")
	}
	start := len(s.records)
	s.records = s.codec.Append(withRoom(s.records, recordHeadroom), item)
	s.index = append(withRoom(s.index, 1), extent{int64(start), int64(len(s.records))})
	s.count++
	if len(s.records)+extentSize*len(s.index) >= s.runSize {
		s.err = s.spill()
	}
	return s.err
}

// withRoom doubles the capacity of a slice that has fewer than room free elements. append grows a large slice
// by a smaller factor, and so copies it more often.
func withRoom[E any](slice []E, room int) []E {
	if cap(slice)-len(slice) >= room {
		return slice
	}
	return append(make([]E, 0, max(2*cap(slice), 2*room)), slice...)
}

// Len returns the number of items.
func (s *Spool[T]) Len() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.count
}

// All yields the items in order, and stops after an error. It may be called any number of times, and concurrently.
func (s *Spool[T]) All() iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		var record Record
		for data, err := range s.seal() {
			if err != nil {
				var none T
				yield(none, err)
				return
			}
			record.rest = data
			if !yield(s.codec.Read(&record), nil) {
				return
			}
		}
	}
}

// Close frees the memory and the file. Closing again does nothing.
func (s *Spool[T]) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	file := s.file
	s.records, s.index, s.file, s.err = nil, nil, nil, errClosed
	if file == nil {
		return nil
	}
	err := file.Close()
	if s.removeOnClose {
		err = errors.Join(err, os.Remove(file.Name()))
	}
	return err
}

// seal prevents further adds, and returns the sorted records.
func (s *Spool[T]) seal() iter.Seq2[[]byte, error] {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.sealed || s.err != nil:
	case s.file == nil:
		s.sort()
	default:
		s.err = s.spill()
		s.records, s.index = nil, nil
	}
	s.sealed = true
	if err := s.err; err != nil {
		return func(yield func([]byte, error) bool) { yield(nil, err) }
	}
	if s.file != nil {
		return merge(s.file, s.runs)
	}
	records, index := s.records, s.index
	return func(yield func([]byte, error) bool) {
		for _, at := range index {
			if !yield(records[at.start:at.end], nil) {
				return
			}
		}
	}
}

func (s *Spool[T]) sort() {
	records := s.records
	slices.SortFunc(s.index, func(a, b extent) int {
		return bytes.Compare(records[a.start:a.end], records[b.start:b.end])
	})
}

// spill moves the records in memory to the end of the file, as one sorted run.
func (s *Spool[T]) spill() error {
	if s.file == nil {
		file, err := os.CreateTemp(s.dir, "thaw-spool-*")
		if err != nil {
			return fmt.Errorf("create a temporary file for sorting: %w", err)
		}
		s.file, s.removeOnClose = file, os.Remove(file.Name()) != nil
	}
	s.sort()
	var start int64
	if len(s.runs) > 0 {
		start = s.runs[len(s.runs)-1].end
	}
	size, err := writeRun(s.file, s.records, s.index)
	if err != nil {
		return fmt.Errorf("write a temporary file for sorting: %w", err)
	}
	s.runs = append(s.runs, run{extent{start, start + size}, len(s.index)})
	s.records, s.index = s.records[:0], s.index[:0]
	return nil
}

func writeRun(file io.Writer, records []byte, index []extent) (size int64, err error) {
	out := bufio.NewWriterSize(file, 256<<10)
	for _, at := range index {
		framed := binary.AppendUvarint(out.AvailableBuffer(), uint64(at.end-at.start))
		framed = append(framed, records[at.start:at.end]...)
		if _, err := out.Write(framed); err != nil {
			return 0, err
		}
		size += int64(len(framed))
	}
	return size, out.Flush()
}
