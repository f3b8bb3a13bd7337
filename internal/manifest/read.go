package manifest

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/md5"
	"io"

	"golang.org/x/text/encoding"

	"github.com/thaw-restore/thaw/internal/human"
)

// listForm is a kind of list.
type listForm string

const (
	plainForm     listForm = "plain list"
	tableForm     listForm = "table with a header"
	workbookForm  listForm = "xlsx workbook"
	jsonLinesForm listForm = "JSON Lines"
	batchForm     listForm = "S3 Batch Operations CSV"
	listingForm   listForm = "aws s3 ls output"
	reportForm    listForm = "thaw report"
	inventoryForm listForm = "S3 Inventory"
)

// reader holds the state of one call of Read.
type reader struct {
	ctx      context.Context
	opts     Options
	each     func(Row) error
	encoding encoding.Encoding
	keys     keyEncoding
	// file is the inventory data file that is being read.
	file string
	form listForm
	// rows counts those that were passed on.
	rows       int64
	notes      []string
	noted      map[string]bool
	goodBucket string
	// from1904 is set for a workbook that counts its days from that year.
	from1904 bool
}

func newReader(ctx context.Context, opts Options, each func(Row) error) (*reader, error) {
	named, err := encodingNamed(opts.Encoding)
	if err != nil {
		return nil, err
	}
	keys, err := keyEncodingNamed(opts.KeyEncoding)
	if err != nil {
		return nil, err
	}
	return &reader{ctx: ctx, opts: opts, each: each, encoding: named, keys: keys, noted: map[string]bool{}}, nil
}

func (r *reader) read(in io.Reader) error { return r.unpack(in, r.readUnpacked) }

func (r *reader) readUnpacked(in *bufio.Reader) error {
	head, _ := in.Peek(sniffBytes)
	switch {
	case bytes.HasPrefix(head, []byte("PK\x03\x04")):
		return r.readWorkbook(in)
	case bytes.HasPrefix(head, []byte("PAR1\x15")):
		r.form = tableForm
		return r.readParquet(in)
	}
	if what := unreadable(head); what != "" {
		return r.fault(0, "this is %s", what)
	}
	digest := &optionalHash{Hash: md5.New()}
	decoded, err := r.decode(bufio.NewReaderSize(io.TeeReader(in, digest), sniffBytes))
	if err != nil {
		return err
	}
	text := bufio.NewReaderSize(decoded, sniffBytes)
	if head, _ = text.Peek(sniffBytes); isInventory(head) {
		return cmp.Or(r.readInventory(text, digest), decoded.err)
	}
	digest.off = true
	err = r.readText(r.newLines(text, decoded))
	return cmp.Or(decoded.err, err)
}

// readText recognises the form of a text by its first lines.
func (r *reader) readText(in *lines) error {
	sample := in.sample()
	start, isJSON := jsonStart(sample)
	if isJSON && start == sample[0].number {
		return r.readJSONLines(in)
	}
	delimiters := []string{",", ";", "\t", "|"}
	if len(sample) > 0 {
		if declared := declaredDelimiter(sample[0].text); declared != "" {
			in.skipTo(sample[0].number + 1)
			delimiters, sample = []string{declared}, sample[1:]
		}
	}
	if header, delimiter, ok := findTextHeader(sample, delimiters); ok && !startsAsListing(sample, header.line) {
		r.skipTitle(in, sample, header.line)
		return r.readTable(in, header, delimiter)
	}
	if isJSON {
		r.skipTitle(in, sample, start)
		return r.readJSONLines(in)
	}
	if isListing(sample) {
		return r.readListing(in, sample)
	}
	for _, delimiter := range delimiters {
		rows := splitSample(sample, delimiter)
		if err := r.refuseKeylessHeader(rows); err != nil {
			return err
		}
		if r.isBatch(rows) {
			r.skipTitle(in, sample, batchStart(rows))
			return r.readBatch(in, rows, delimiter)
		}
	}
	return r.readPlain(in, sample)
}

// skipTitle drops the lines above the one where the list starts.
func (r *reader) skipTitle(in *lines, sample []line, start int64) {
	r.noteTitle(sample[0].number, start, sample[0].text)
	in.skipTo(start)
}

func (r *reader) noteTitle(first, start int64, text string) {
	if first < start {
		r.note("The list starts at line %d; what is above it, from %s on, was taken for a title.", start, excerpt(text))
	}
}

// unreadable names a format that people may bring but that holds no list that Read knows.
func unreadable(head []byte) string {
	const unpack = "; unpack it, or pack it with gzip"
	const export = "; save the list as plain text, CSV or xlsx"
	for _, format := range []struct{ magic, what string }{
		{"\xd0\xcf\x11\xe0", "an old or password-protected Office file" + export},
		{"%PDF-", "a PDF document" + export},
		{`{\rtf`, "an RTF document" + export},
		{"<?xml ", "an XML document" + export},
		{"<!DOCTYPE ", "a web page" + export},
		{"\x28\xb5\x2f\xfd", "packed with zstd" + unpack},
		{"\xfd7zXZ", "packed with xz" + unpack},
		{"7z\xbc\xaf", "packed with 7-Zip" + unpack},
		{"BZh91AY&SY", "packed with bzip2" + unpack},
		{gzipMagic, "gzipped twice; unpack it once"},
	} {
		if bytes.HasPrefix(head, []byte(format.magic)) {
			return format.what
		}
	}
	if bytes.HasPrefix(head, []byte("ORC")) && bytes.IndexByte(head, 0) >= 0 {
		return "an ORC file; " + orcMend
	}
	return ""
}

// emit passes on a finished row.
func (r *reader) emit(row Row) error {
	if r.rows%1024 == 0 && r.ctx.Err() != nil {
		return r.ctx.Err()
	}
	if r.rows == maxRows {
		return r.fault(row.Line, "the list has over %s rows, which is the limit; split it", human.Count(maxRows))
	}
	row.File = r.file
	r.rows++
	return r.each(row)
}
