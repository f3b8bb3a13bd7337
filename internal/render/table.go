package render

import (
	"io"
	"slices"
	"strings"

	"github.com/thaw-restore/thaw/internal/human"
)

const columnGap = "  "

// table aligns columns. A long table is aligned and written in batches, so that it needs little memory.
type table struct {
	out    io.Writer
	rows   [][]string
	widths []int
	// right are the columns that are aligned on their right.
	right []int
	// optional are the columns to leave out, in that order, where a terminal is too narrow.
	optional []int
	err      error
}

func newTable(out io.Writer, header ...string) *table {
	t := &table{out: out}
	if len(header) > 0 {
		t.row(header...)
	}
	return t
}

func (t *table) row(cells ...string) {
	const batchRows = 2000
	safe := make([]string, len(cells))
	for i, cell := range cells {
		if i == len(t.widths) {
			t.widths = append(t.widths, 0)
		}
		safe[i] = human.Safe(cell)
		t.widths[i] = max(t.widths[i], human.Width(safe[i]))
	}
	if t.rows = append(t.rows, safe); len(t.rows) == batchRows {
		t.err = t.flush()
	}
}

func (t *table) flush() error {
	hidden := t.hidden()
	var text strings.Builder
	for _, row := range t.rows {
		var cells []string
		for i, cell := range row {
			switch padding := strings.Repeat(" ", t.widths[i]-human.Width(cell)); {
			case slices.Contains(hidden, i):
			case slices.Contains(t.right, i):
				cells = append(cells, padding+cell)
			default:
				cells = append(cells, cell+padding)
			}
		}
		text.WriteString(strings.TrimRight(strings.Join(cells, columnGap), " ") + "\n")
	}
	if t.rows = nil; t.err == nil {
		_, t.err = io.WriteString(t.out, text.String())
	}
	return t.err
}

// hidden returns the optional columns that must be left out for the others to fit.
func (t *table) hidden() []int {
	room, needed := Width(t.out), -len(columnGap)
	for _, width := range t.widths {
		needed += width + len(columnGap)
	}
	for i, column := range t.optional {
		if room == 0 || needed <= room {
			return t.optional[:i]
		}
		needed -= t.widths[column] + len(columnGap)
	}
	return t.optional
}
