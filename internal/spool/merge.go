package spool

import (
	"bufio"
	"bytes"
	"container/heap"
	"encoding/binary"
	"fmt"
	"io"
	"iter"
	"slices"
)

// The read buffers of all runs share mergeMemory, and each is between minBuffer and maxBuffer bytes.
const (
	mergeMemory = 4 << 20
	minBuffer   = 4 << 10
	maxBuffer   = 128 << 10
)

// run is a range of the file that holds sorted records, each prefixed with its length.
type run struct {
	extent
	records int
}

// merge yields the records of sorted runs in order. Each record is valid only until the next is yielded.
func merge(file io.ReaderAt, runs []run) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		open, err := openRuns(file, runs)
		for err == nil && len(open) > 0 {
			if !yield(open[0].record, nil) {
				return
			}
			err = open.advance()
		}
		if err != nil {
			yield(nil, fmt.Errorf("read a temporary file for sorting: %w", err))
		}
	}
}

func openRuns(file io.ReaderAt, runs []run) (cursors, error) {
	buffer := min(max(mergeMemory/len(runs), minBuffer), maxBuffer)
	var open cursors
	for _, run := range runs {
		section := io.NewSectionReader(file, run.start, run.end-run.start)
		c := &cursor{in: bufio.NewReaderSize(section, buffer), left: run.records}
		more, err := c.next()
		if err != nil {
			return nil, err
		}
		if more {
			open = append(open, c)
		}
	}
	heap.Init(&open)
	return open, nil
}

// cursor reads a run, and holds its current record.
type cursor struct {
	in     *bufio.Reader
	record []byte
	left   int
}

func (c *cursor) next() (bool, error) {
	if c.left == 0 {
		return false, nil
	}
	c.left--
	size, err := binary.ReadUvarint(c.in)
	if err != nil {
		return false, err
	}
	c.record = slices.Grow(c.record[:0], int(size))[:size]
	_, err = io.ReadFull(c.in, c.record)
	return true, err
}

// cursors is a min-heap, ordered by each cursor's current record.
type cursors []*cursor

func (h *cursors) advance() error {
	more, err := (*h)[0].next()
	if more {
		heap.Fix(h, 0)
	} else {
		heap.Pop(h)
	}
	return err
}

func (h *cursors) Len() int           { return len(*h) }
func (h *cursors) Less(i, j int) bool { return bytes.Compare((*h)[i].record, (*h)[j].record) < 0 }
func (h *cursors) Swap(i, j int)      { (*h)[i], (*h)[j] = (*h)[j], (*h)[i] }
func (h *cursors) Push(c any)         { *h = append(*h, c.(*cursor)) }

func (h *cursors) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
