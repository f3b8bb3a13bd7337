package manifest

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/thaw-restore/thaw/internal/human"
)

// record is a row of cells. encoding/csv is not used because it turns CRLF in a quoted key into LF, and has
// no limit on a record's length.
type record struct {
	line  int64
	cells []string
}

// nonBlankCells counts the cells that are not blank.
func (r record) nonBlankCells() int {
	count := 0
	for _, cell := range r.cells {
		if strings.TrimSpace(cell) != "" {
			count++
		}
	}
	return count
}

// width is the number of cells up to the last that is not blank.
func (r record) width() int {
	width := len(r.cells)
	for width > 0 && strings.TrimSpace(r.cells[width-1]) == "" {
		width--
	}
	return width
}

var (
	errUnclosedQuote = errors.New(`a quote is never closed; close it, and write a quote inside a quoted cell as ""`)
	errStrayQuote    = errors.New(`text follows a closing quote; ` +
		`put the whole cell in quotes, and write a quote inside it as ""`)
	errTooManyColumns = fmt.Errorf("the row has over %s columns, which is the limit; remove those that are not needed",
		human.Count(maxColumns))

	sepLine = regexp.MustCompile(`(?i)^"?sep=([^"])"?[,;\t]*$`)
)

// declaredDelimiter reads the "sep=;" line that tells Excel how a file is split.
func declaredDelimiter(text string) string {
	if match := sepLine.FindStringSubmatch(text); match != nil {
		return match[1]
	}
	return ""
}

// splitter cuts lines into cells. An empty delimiter means a single column.
type splitter struct {
	delimiter string
	// padded says that a space after the delimiter belongs to it.
	padded bool
	// nextLine returns the next line, for a quoted cell that spans several.
	nextLine func() (line, bool)
}

// split appends the cells of the record that starts at first. On an error it returns the cells before the bad one.
func (s splitter) split(cells []string, first line) ([]string, error) {
	at := cursor{line: first, rest: first.text, size: len(first.raw)}
	for len(cells) < maxColumns {
		cell, found := at.rest, false
		if strings.HasPrefix(at.rest, `"`) {
			var err error
			if cell, err = at.quoted(s.nextLine); err != nil {
				return cells, err
			}
			if at.rest, found = s.cutDelimiter(at.rest); !found && at.rest != "" {
				return cells, errStrayQuote
			}
		} else if s.delimiter != "" {
			cell, at.rest, found = strings.Cut(at.rest, s.delimiter)
		}
		if cells = append(cells, cell); !found {
			return cells, nil
		}
		if s.padded {
			at.rest = strings.TrimPrefix(at.rest, " ")
		}
	}
	return cells, errTooManyColumns
}

// cutDelimiter skips the delimiter after a closing quote. Spaces between the two belong to no cell.
func (s splitter) cutDelimiter(text string) (rest string, found bool) {
	if s.delimiter != " " {
		text = strings.TrimLeft(text, " ")
	}
	if s.delimiter == "" {
		return text, false
	}
	return strings.CutPrefix(text, s.delimiter)
}

// cursor is a place in a record.
type cursor struct {
	line line
	rest string
	size int
}

// quoted reads the cell that starts at the cursor's quote.
func (c *cursor) quoted(nextLine func() (line, bool)) (string, error) {
	var cell []byte
	for c.rest = c.rest[1:]; ; {
		part, rest, closed := strings.Cut(c.rest, `"`)
		switch {
		case !closed:
			cell = append(append(cell, part...), c.line.raw[len(strings.TrimRight(c.line.raw, "\r\n")):]...)
			next, ok := nextLine()
			if c.size += len(next.raw); !ok || c.size > maxLine {
				return "", errUnclosedQuote
			}
			c.line, c.rest = next, strings.TrimRight(next.raw, "\r\n")
		case strings.HasPrefix(rest, `"`):
			cell, c.rest = append(append(cell, part...), '"'), rest[1:]
		case cell == nil:
			c.rest = rest
			return part, nil
		default:
			c.rest = rest
			return string(append(cell, part...)), nil
		}
	}
}

func noNextLine() (line, bool) { return line{}, false }

// splitSample splits each line on its own, up to the first syntax error, and omits rows without content.
func splitSample(sample []line, delimiter string) []record {
	var rows []record
	for _, l := range sample {
		cells, err := splitter{delimiter: delimiter, nextLine: noNextLine}.split(nil, l)
		if row := (record{l.number, cells}); err != nil || row.width() > 0 {
			rows = append(rows, row)
		}
	}
	return rows
}

// eachRecord calls use for each record with content. The cells are valid only during the call.
func (r *reader) eachRecord(in *lineReader, s splitter, use func(record) error) error {
	s.nextLine = in.next
	var cells []string
	for first := range in.nonBlank {
		var err error
		if cells, err = s.split(cells[:0], first); err != nil {
			if errors.Is(err, errUnclosedQuote) && in.err != nil {
				return in.err
			}
			return r.errorAt(first.number, "%v", err)
		}
		if row := (record{first.number, cells}); row.width() > 0 {
			if err := use(row); err != nil {
				return err
			}
		}
	}
	return in.err
}
