package manifest

import (
	"archive/zip"
	"bytes"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"
)

type grid = [][]any

func workbook(t testing.TB, sheets ...grid) string {
	t.Helper()
	book := excelize.NewFile()
	for i, rows := range sheets {
		name := "Sheet" + string(rune('1'+i))
		_, err := book.NewSheet(name)
		require.NoError(t, err)
		for y, row := range rows {
			corner, _ := excelize.CoordinatesToCellName(1, y+1)
			require.NoError(t, book.SetSheetRow(name, corner, &row))
		}
	}
	out, err := book.WriteToBuffer()
	require.NoError(t, err)
	return out.String()
}

// withSheet returns a workbook whose first sheet's XML has been edited.
func withSheet(t *testing.T, book string, edit func(string) string) string {
	t.Helper()
	archive, err := zip.NewReader(strings.NewReader(book), int64(len(book)))
	require.NoError(t, err)
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for _, part := range archive.File {
		if part.Name != "xl/worksheets/sheet1.xml" {
			require.NoError(t, w.Copy(part))
			continue
		}
		in, err := part.Open()
		require.NoError(t, err)
		content, err := io.ReadAll(in)
		require.NoError(t, err)
		to, err := w.Create(part.Name)
		require.NoError(t, err)
		_, err = io.WriteString(to, edit(string(content)))
		require.NoError(t, err)
	}
	require.NoError(t, w.Close())
	return out.String()
}

func TestWorkbook(t *testing.T) {
	dir := t.TempDir()
	rows, summary := mustRead(t, workbook(t, grid{{"Read me first"}}, grid{
		{"Restore list"},
		{},
		{nil, "Size", "Key", "Last modified"},
		{nil, 123456789012, " a,b ", time.Date(2026, 3, 1, 14, 0, 0, 0, time.UTC), "a comment"},
		{},
		{nil, nil, "007"},
	}), Options{TempDir: dir})
	modified := time.Date(2026, 3, 1, 14, 0, 0, 0, time.Local).UTC()
	assert.Equal(t, []Row{
		{Line: 4, Key: " a,b ", Size: 123456789012, HasSize: true, Modified: modified},
		{Line: 6, Key: "007"},
	}, rows)
	assert.Equal(t, workbookFormat, summary.Format)
	assert.Contains(t, notes(summary), `only "Sheet2"`)
	left, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Empty(t, left)
}

func TestWorkbookWithoutAHeader(t *testing.T) {
	opts := Options{TempDir: t.TempDir()}
	rows, _ := mustRead(t, workbook(t, grid{{"a"}, {"s3://b/c"}}), opts)
	assert.Equal(t, list{"a", "b|c"}, names(rows))
	requireRefused(t, workbook(t, grid{{"b", "a"}}), opts, "add a header")
}

func TestATruncatedOrOversizedWorkbookIsRefused(t *testing.T) {
	opts, book := Options{TempDir: t.TempDir()}, workbook(t, grid{{"key"}, {"a"}, {"b"}})
	requireRefused(t, withSheet(t, book, func(xml string) string {
		return strings.Split(xml, `<row r="3"`)[0]
	}), opts, "cut short")
	requireRefused(t, withSheet(t, book, func(xml string) string {
		return xml + strings.Repeat(" ", ratioFloor)
	}), opts, "500 times")
	requireRefused(t, withSheet(t, book, func(xml string) string {
		return strings.Replace(xml, "<v>", "<v>"+strings.Repeat("0", 2*maxLine), 1)
	}), opts, "longer than")
}
