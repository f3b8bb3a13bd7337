package manifest

import (
	"regexp"
	"slices"
	"strings"
)

var fileLike = regexp.MustCompile(`\S/\S|\.[A-Za-z][A-Za-z0-9]{0,4}$`)

// findHeader picks, among the first rows, the one that names a key column and the most others.
// Its score is 0 if there is none.
func findHeader(rows []record) (header record, score int) {
	for i, row := range rows[:min(len(rows), maxTitles+1)] {
		l := layoutOf(row.cells)
		if !l.has(keyField) || l.known <= score {
			continue
		}
		if l.known > 1 || isLoneHeader(rows[:i], row, rows[i+1:], l) {
			header, score = row, l.known
		}
	}
	return header, score
}

// isLoneHeader judges a row in which only the key's column is known. It may as well be a key such
// as "name" or "file,1.txt", and taking that for a header would drop it and the keys above it.
func isLoneHeader(above []record, row record, below []record, l *layout) bool {
	columns := row.filled()
	if slices.ContainsFunc(row.cells, fileLike.MatchString) {
		return false
	}
	if columns == 1 {
		return len(above) == 0 || l.namesKey() && !slices.ContainsFunc(above, isNoTitle)
	}
	if slices.ContainsFunc(above, func(r record) bool { return r.filled() >= columns }) {
		return false
	}
	if len(below) == 0 {
		return l.namesKey()
	}
	alike := 0
	for _, r := range below {
		if len(r.cells) > 1 {
			alike++
		}
	}
	sameStart := len(below[0].cells) > 0 && below[0].cells[0] == row.cells[0]
	return 2*alike > len(below) && !sameStart
}

func isNoTitle(row record) bool {
	text := strings.TrimSpace(strings.Join(row.cells, " "))
	return !strings.Contains(text, " ") || fileLike.MatchString(text)
}

// findTextHeader tries each delimiter. The one that it gives is empty for a single column.
func findTextHeader(sample []line, delimiters []string) (header record, delimiter string, ok bool) {
	best := 0
	for _, candidate := range delimiters {
		row, score := findHeader(splitSample(sample, candidate))
		if score > best || score == best && len(row.cells) > len(header.cells) {
			header, delimiter, best = row, candidate, score
		}
	}
	if len(header.cells) == 1 {
		delimiter = ""
	}
	return header, delimiter, best > 0
}

// refuseKeylessHeader keeps a table whose key column has an unknown name from passing as a plain list.
func (r *reader) refuseKeylessHeader(rows []record) error {
	for i, row := range rows[:min(len(rows), maxTitles+1)] {
		l := layoutOf(row.cells)
		if l.has(keyField) || slices.ContainsFunc(row.cells, fileLike.MatchString) {
			continue
		}
		heads := i == 0 && row.filled() > 1 && len(rows) > 1 && len(rows[1].cells) == len(row.cells) && rows[1].cells[0] != row.cells[0]
		if l.known > 1 || l.known == 1 && heads {
			return r.fault(row.line, "the header %s has no key column; call the column that holds the objects' names \"key\"",
				excerpt(strings.Join(row.cells, ",")))
		}
	}
	return nil
}

// isPadded reports whether a row has a space after each delimiter.
func isPadded(row record) bool {
	cells := row.cells[:row.width()]
	return len(cells) > 1 && !strings.HasPrefix(cells[0], " ") && !slices.ContainsFunc(cells, func(cell string) bool {
		return strings.HasSuffix(cell, " ")
	}) && !slices.ContainsFunc(cells[1:], func(cell string) bool { return !strings.HasPrefix(cell, " ") })
}
