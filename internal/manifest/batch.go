package manifest

import (
	"regexp"
	"strings"
)

var (
	// typicalBucket is stricter than what providers accept, so that keys are not mistaken for buckets.
	typicalBucket  = regexp.MustCompile(`^[a-z0-9][a-z0-9._-]{0,62}$`)
	typicalVersion = regexp.MustCompile(`^(?:null|[\w.+/=-]{16,})$`)
	typicalSize    = regexp.MustCompile(`^\d{1,12}$`)
)

// isBatch reports whether the rows are "bucket,key" pairs, as opposed to keys that contain the delimiter.
func (r *reader) isBatch(rows []record) bool {
	buckets, bucketRows := map[string]int{}, 0
	for _, row := range rows {
		if row.width() < 2 {
			continue
		}
		bucket := row.cells[0]
		isSourceBucket := bucket != "" && bucket == r.opts.Bucket
		looksLikeBucket := typicalBucket.MatchString(bucket) && !strings.HasPrefix(row.cells[1], " ")
		if isSourceBucket || looksLikeBucket {
			buckets[bucket]++
			bucketRows++
		}
	}
	if r.opts.Bucket == "" {
		return 2*bucketRows > len(rows)
	}
	namesSourceBucket := buckets[r.opts.Bucket] > 0 && 2*bucketRows >= len(rows)
	// A list for another bucket is still a table, so that the mismatch gets reported.
	allNameOneBucket := len(buckets) == 1 && bucketRows == len(rows) && bucketRows > 1
	return namesSourceBucket || allNameOneBucket
}

// batchStart returns the line of the first row that is not a title. A title's first cell contains a space, a
// colon or a "#", which no bucket name does.
func batchStart(rows []record) int64 {
	for _, row := range rows {
		if len(row.cells) == 0 || !strings.ContainsAny(strings.TrimSpace(row.cells[0]), " :#") {
			return row.line
		}
	}
	return rows[0].line
}

// isUnlikelyVersion reports whether a third cell is more likely a size or, in a row that is wider than the
// first, the rest of a key that contains a comma.
func isUnlikelyVersion(cell string, widerThanFirst bool) bool {
	if typicalSize.MatchString(cell) {
		return true
	}
	return widerThanFirst && !typicalVersion.MatchString(cell)
}

// readBatch reads the manifest of S3 Batch Operations: bucket, URL-encoded key and maybe version.
func (r *reader) readBatch(in *lineReader, sample []record, delimiter string) error {
	const columns = `a list without a header is read as bucket,key[,version]`
	const hint = `add a header that names the columns, or a first line "key" if each line is one key`
	r.format = batchFormat
	// A URL-encoded key contains no spaces, so a space after the delimiter must be padding.
	s := splitter{delimiter: delimiter, padded: r.keyEncoding != literalKeys && isPadded(sample[len(sample)-1])}
	if s.padded {
		r.note("The rows have a space after each %q, which is not part of a key; --key-encoding literal keeps it.",
			delimiter)
	}
	firstWidth := 0
	return r.eachRecord(in, s, func(from record) error {
		width := from.width()
		row := Row{Line: from.line, Bucket: strings.TrimSpace(from.cells[0])}
		if firstWidth == 0 {
			firstWidth = len(from.cells)
			if row.Bucket != r.opts.Bucket {
				r.note("The list was read as S3 Batch Operations CSV, with %s as a bucket; "+
					"if each line is one key, put a line \"key\" above them.", excerpt(row.Bucket))
			}
		}
		if width == 3 {
			row.Version = strings.TrimSpace(from.cells[2])
		}
		switch {
		case width > 3:
			return r.errorAt(row.Line, "the row has %d cells, but %s; for an inventory, pass its manifest.json; "+
				"otherwise %s", width, columns, hint)
		case width < 2 || row.Bucket == "":
			return r.errorAt(row.Line, "the row lacks a bucket or a key, and %s; fix the row, or %s", columns, hint)
		case isUnlikelyVersion(row.Version, width > firstWidth):
			return r.errorAt(row.Line, "%s does not look like a version, and %s; write a comma in a key as %%2C, or %s",
				excerpt(row.Version), columns, hint)
		}
		return r.emitKey(row, from.cells[1])
	})
}
