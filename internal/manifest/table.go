package manifest

import (
	"slices"
	"strings"

	"github.com/thaw-restore/thaw/internal/report"
)

func (r *reader) readTable(in *lineReader, header record, delimiter string) error {
	r.format = tableFormat
	s := splitter{delimiter: delimiter, padded: isPadded(header)}
	if s.padded {
		r.note("The header has a space after each %q, so one such space is not part of a key either.", delimiter)
	}
	return r.eachRecord(in, s, r.tableRows())
}

// tableRows returns a function that takes a header, and then each row below it.
func (r *reader) tableRows() func(record) error {
	var l *layout
	return func(row record) error {
		switch {
		case l == nil:
			l = layoutOf(slices.Clone(row.cells))
			return r.checkHeader(row.line, l)
		case row.width() > len(l.names):
			return r.errorAt(row.line, "the row has %d cells and the header has %d; "+
				"put quotes around a key that holds the separator",
				row.width(), len(l.names))
		case len(l.names) > 1 && slices.Equal(row.cells, l.names):
			return nil // Concatenated files repeat their header.
		case l.cell(row.cells, keyField) == "" && isTotal(row):
			r.note("Line %d was taken for a row of totals.", row.line)
			return nil
		}
		return r.emitCells(l, row)
	}
}

func (r *reader) checkHeader(line int64, l *layout) error {
	switch {
	case !l.has(keyField):
		return r.errorAt(line, "the header has no key column; call the column that holds the objects' names \"key\"")
	case l.duplicateName != "":
		return r.errorAt(line, "two columns are called %s; rename or remove one", excerpt(l.duplicateName))
	case l.isReport():
		r.format = reportFormat
	case l.hasExplicitKey():
	case l.otherKeyColumn != "":
		r.note("Keys were taken from the column %s, not %s; a column called \"key\" comes before both.",
			excerpt(l.name(keyField)), excerpt(l.otherKeyColumn))
	case l.known == 1:
		r.note("Line %d was taken for a header, with the keys under %s; if it is a key, put a line \"key\" above it.",
			line, excerpt(l.name(keyField)))
	}
	return nil
}

func isTotal(row record) bool {
	words := strings.Fields(strings.ToLower(strings.Join(row.cells, " ")))
	labels := []string{"total", "totals", "sum", "合计", "总计"}
	return len(words) > 0 && slices.Contains(labels, strings.TrimSuffix(words[0], ":"))
}

// emitCells emits a row of any format that has named fields.
func (r *reader) emitCells(l *layout, from record) error {
	row := Row{
		Line:    from.line,
		Bucket:  l.trimmed(from.cells, bucketField),
		Version: l.trimmed(from.cells, versionField),
	}
	key := l.cell(from.cells, keyField)
	if l.has(bucketField) && row.Bucket == "" && key != "" && !isAddress(key) {
		return r.errorAt(row.Line, "the row has no bucket; fill it in on every row, or remove the column")
	}
	if r.format == reportFormat && !l.fromJSON {
		key, row.Version = report.UnescapeCell(key), report.UnescapeCell(row.Version)
	}
	if r.format == inventoryFormat && l.has(versionField) && row.Version == "" {
		row.Version = "null"
	}
	if err := r.setIdentity(&row, key); err != nil {
		return err
	}
	if err := r.setMetadata(&row, l, from.cells); err != nil {
		return err
	}
	if r.format == reportFormat && row.Class == "" {
		row.Size, row.HasSize = 0, false // The object was not found, and its size is a placeholder.
	}
	return r.emit(row)
}
