package manifest

import (
	"archive/zip"
	"encoding/xml"
	"errors"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
)

// sheetInMemory is the size from which excelize keeps a sheet or the shared strings on disk.
const sheetInMemory = 8 << 20

var errSampleComplete = errors.New("enough rows")

func (r *reader) readWorkbook(in io.Reader) error {
	r.format = workbookFormat
	return r.withTempFile(in, maxWorkbook, func(file *os.File, size int64) error {
		if err := r.checkArchive(file, size); err != nil {
			return err
		}
		var book *excelize.File
		err := recoverPanic(func() (err error) {
			book, err = excelize.OpenFile(file.Name(), excelize.Options{
				RawCellValue:      true,
				UnzipSizeLimit:    maxWorkbookUncompressed,
				UnzipXMLSizeLimit: sheetInMemory,
				TmpDir:            r.opts.TempDir,
			})
			return err
		})
		if book != nil {
			defer book.Close()
		}
		if err != nil {
			return r.damagedWorkbook(err)
		}
		return r.readSheets(book)
	})
}

func (r *reader) damagedWorkbook(err error) error {
	return r.errorAt(0, "the workbook is damaged or cut short (%v); save it again, as xlsx or CSV", err)
}

// checkArchive rejects a decompression bomb by its declared sizes, which archive/zip enforces when reading.
func (r *reader) checkArchive(file *os.File, size int64) error {
	archive, err := zip.NewReader(file, size)
	if err != nil {
		return r.damagedWorkbook(err)
	}
	var uncompressed, inMemory int64
	var sheets []*zip.File
	for _, part := range archive.File {
		partSize := int64(min(part.UncompressedSize64, maxWorkbookUncompressed+1))
		name := strings.ToLower(strings.ReplaceAll(part.Name, `\`, "/"))
		streamed := strings.HasPrefix(name, "xl/worksheets/sheet") || name == "xl/sharedstrings.xml"
		if streamed && strings.HasSuffix(name, ".xml") {
			sheets = append(sheets, part)
		}
		if uncompressed += partSize; !streamed || partSize <= sheetInMemory {
			inMemory += partSize
		}
	}
	switch {
	case isDecompressionBomb(size, uncompressed):
		return r.bombError()
	case uncompressed > maxWorkbookUncompressed || inMemory > maxWorkbookInMemory:
		return r.errorAt(0, "the workbook decompresses to more than the limit; save the list as CSV")
	case len(sheets) == 0:
		return r.errorAt(0, "this is a zip archive, but not an xlsx workbook; "+
			"extract it, or save the list as xlsx or CSV")
	}
	for _, sheet := range sheets {
		if err := r.checkXML(sheet); r.ctx.Err() != nil {
			return r.ctx.Err()
		} else if err != nil {
			return r.damagedWorkbook(err)
		}
	}
	return nil
}

// checkXML validates a part's XML. excelize treats malformed XML as the end of a sheet, and would silently drop rows.
func (r *reader) checkXML(part *zip.File) error {
	content, err := part.Open()
	if err != nil {
		return err
	}
	defer content.Close()
	var tokenStart int64
	decoder := xml.NewDecoder(&checkedReader{in: content, check: func(count int64) error {
		if count-tokenStart > maxLine {
			return errors.New("a cell is longer than a line may be")
		}
		return r.ctx.Err()
	}})
	for {
		if _, err := decoder.Token(); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		tokenStart = decoder.InputOffset()
	}
}

// sheet is a visible sheet with content.
type sheet struct {
	name   string
	sample []record
	header record
	score  int
}

// readSheets reads the sheet with the best header, or else the first with content.
func (r *reader) readSheets(book *excelize.File) error {
	sheets, err := r.sampleSheets(book)
	if err != nil || len(sheets) == 0 {
		return err
	}
	best := slices.MaxFunc(sheets, func(a, b sheet) int { return a.score - b.score })
	if len(sheets) > 1 {
		r.note("Of the workbook's %d sheets with content, only %s was read.", len(sheets), excerpt(best.name))
	}
	if best.score == 0 {
		return r.readHeaderlessSheet(book, best)
	}
	r.noteTitle(best.sample[0].line, best.header.line, strings.TrimSpace(strings.Join(best.sample[0].cells, " ")))
	use, columns := r.tableRows(), best.header.width()
	return r.eachSheetRow(book, best.name, func(row record) error {
		if row.line < best.header.line {
			return nil
		}
		// Cells to the right of the table are comments. Unlike in CSV, they can't be the overflow of a key.
		if row.cells = row.cells[:min(len(row.cells), columns)]; row.width() == 0 {
			return nil
		}
		return use(row)
	})
}

func (r *reader) sampleSheets(book *excelize.File) ([]sheet, error) {
	var names []string
	err := recoverPanic(func() error {
		properties, err := book.GetWorkbookProps()
		r.date1904 = properties.Date1904 != nil && *properties.Date1904
		names = slices.DeleteFunc(book.GetSheetList(), func(name string) bool {
			visible, _ := book.GetSheetVisible(name)
			return !visible
		})
		return err
	})
	if err != nil {
		return nil, r.damagedWorkbook(err)
	}
	var sheets []sheet
	for _, name := range names {
		s := sheet{name: name}
		err := r.eachSheetRow(book, name, func(row record) error {
			if s.sample = append(s.sample, row); len(s.sample) > 2*maxTitles {
				return errSampleComplete
			}
			return nil
		})
		if err != nil && !errors.Is(err, errSampleComplete) {
			return nil, err
		}
		if s.header, s.score = findHeader(padRows(s.sample)); len(s.sample) > 0 {
			sheets = append(sheets, s)
		}
	}
	return sheets, nil
}

// padRows gives all rows the same number of cells, as they would have in CSV.
func padRows(rows []record) []record {
	width := 0
	for _, row := range rows {
		width = max(width, len(row.cells))
	}
	for i, row := range rows {
		rows[i].cells = append(rows[i].cells, make([]string, width-len(row.cells))...)
	}
	return rows
}

func (r *reader) readHeaderlessSheet(book *excelize.File, s sheet) error {
	column := s.sample[0].width()
	return r.eachSheetRow(book, s.name, func(row record) error {
		if row.nonBlankCells() > 1 || row.width() != column {
			return r.errorAt(row.line, "sheet %s has several columns, and none is called \"key\"; "+
				"add a header that names them", excerpt(s.name))
		}
		return r.emitKey(Row{Line: row.line}, row.cells[column-1])
	})
}

func (r *reader) eachSheetRow(book *excelize.File, name string, use func(record) error) error {
	var rows *excelize.Rows
	if err := recoverPanic(func() (err error) { rows, err = book.Rows(name); return err }); err != nil {
		return r.damagedWorkbook(err)
	}
	defer rows.Close()
	for row, more := (record{}), true; more; {
		err := recoverPanic(func() (err error) {
			if more = rows.Next(); !more {
				return rows.Error()
			}
			row.line++
			row.cells, err = rows.Columns()
			return err
		})
		if err != nil {
			return r.damagedWorkbook(err)
		}
		if more && row.width() > 0 {
			if err := use(row); err != nil {
				return err
			}
		}
	}
	return nil
}
