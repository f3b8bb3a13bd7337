package manifest

import (
	"regexp"
	"strings"
)

var (
	// usualBucket is stricter than what providers accept, to keep keys from passing for buckets.
	usualBucket  = regexp.MustCompile(`^[a-z0-9][a-z0-9._-]{0,62}$`)
	usualVersion = regexp.MustCompile(`^(?:null|[\w.+/=-]{16,})$`)
	usualSize    = regexp.MustCompile(`^\d{1,12}$`)
)

// isBatch tells rows of "bucket,key" from keys that hold the delimiter.
func (r *reader) isBatch(rows []record) bool {
	buckets, alike := map[string]int{}, 0
	for _, row := range rows {
		if row.width() < 2 {
			continue
		}
		bucket := row.cells[0]
		if bucket == r.opts.Bucket && bucket != "" || usualBucket.MatchString(bucket) && !strings.HasPrefix(row.cells[1], " ") {
			buckets[bucket]++
			alike++
		}
	}
	if named := buckets[r.opts.Bucket]; r.opts.Bucket != "" {
		// A list for another bucket is still a table, so that the mismatch gets reported.
		return named > 0 && 2*alike >= len(rows) || len(buckets) == 1 && alike == len(rows) && alike > 1
	}
	return 2*alike > len(rows)
}

// batchStart finds the first row below any title, whose first cell is words and no bucket's name.
func batchStart(rows []record) int64 {
	for _, row := range rows {
		if len(row.cells) == 0 || !strings.ContainsAny(strings.TrimSpace(row.cells[0]), " :#") {
			return row.line
		}
	}
	return rows[0].line
}

// readBatch reads the manifest of S3 Batch Operations: bucket, URL-encoded key and maybe version.
func (r *reader) readBatch(in *lines, sample []record, delimiter string) error {
	const columns = `a list without a header is read as bucket,key[,version]`
	const mend = `add a header that names the columns, or a first line "key" if each line is one key`
	r.form = batchForm
	// An encoded key has no space of its own.
	s := splitter{delimiter: delimiter, padded: r.keys != literalKeys && isPadded(sample[len(sample)-1])}
	if s.padded {
		r.note("The rows have a space after each %q, which is not part of a key; --key-encoding literal keeps it.", delimiter)
	}
	firstWidth := 0
	return r.eachRecord(in, s, func(from record) error {
		width := from.width()
		row := Row{Line: from.line, Bucket: strings.TrimSpace(from.cells[0])}
		if firstWidth == 0 {
			firstWidth = len(from.cells)
			if row.Bucket != r.opts.Bucket {
				r.note("The list was read as S3 Batch Operations CSV, with %s as a bucket; if each line is one key, put a line \"key\" above them.", excerpt(row.Bucket))
			}
		}
		if width == 3 {
			row.Version = strings.TrimSpace(from.cells[2])
		}
		switch {
		case width > 3:
			return r.fault(row.Line, "the row has %d cells, but %s; for an inventory, pass its manifest.json; otherwise %s", width, columns, mend)
		case width < 2 || row.Bucket == "":
			return r.fault(row.Line, "the row lacks a bucket or a key, and %s; mend the row, or %s", columns, mend)
		case usualSize.MatchString(row.Version) || width > firstWidth && !usualVersion.MatchString(row.Version):
			return r.fault(row.Line, "%s does not look like a version, and %s; write a comma in a key as %%2C, or %s", excerpt(row.Version), columns, mend)
		}
		return r.emitKey(row, from.cells[1])
	})
}
