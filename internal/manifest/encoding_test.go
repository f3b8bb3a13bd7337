package manifest

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/simplifiedchinese"
)

func encoded(t *testing.T, as encoding.Encoding, text string) string {
	t.Helper()
	text, err := as.NewEncoder().String(text)
	require.NoError(t, err)
	return text
}

func withoutLines(rows []Row) []Row {
	for i := range rows {
		rows[i].Line = 0
	}
	return rows
}

func TestEncodingsAndLineEndsDoNotChangeTheRows(t *testing.T) {
	for format, clean := range map[listFormat]string{
		plainFormat:     "photos/café.jpg\nb c.txt\n",
		tableFormat:     "bucket,key,size\nb,photos/café.jpg,1\nb,b c.txt,2\n",
		batchFormat:     "bkt,photos/café.jpg\nbkt,b+c.txt\n",
		listingFormat:   "2026-03-01 14:00:00          1 photos/café.jpg\n2026-03-01 14:00:00          2 b c.txt\n",
		jsonLinesFormat: "{\"key\":\"photos/café.jpg\"}\n{\"key\":\"b c.txt\"}\n",
	} {
		crlf := strings.ReplaceAll(clean, "\n", "\r\n")
		saved := map[string]string{
			"BOM":              byteOrderMark + clean,
			"CRLF":             crlf,
			"doubled CR":       strings.ReplaceAll(clean, "\n", "\r\r\n"),
			"lone CR":          strings.ReplaceAll(clean, "\n", "\r"),
			"no final newline": strings.TrimSuffix(clean, "\n"),
			"blank rows":       "\n" + strings.ReplaceAll(clean, "\n", "\n \n\n"),
			"DOS EOF mark":     crlf + "\x1a",
			"UTF-16LE":         encoded(t, utf16LE, byteOrderMark+crlf),
			"UTF-16BE":         encoded(t, utf16BE, byteOrderMark+crlf),
			"UTF-16LE no BOM":  encoded(t, utf16LE, crlf),
			"UTF-16BE no BOM":  encoded(t, utf16BE, crlf),
			"Windows-1252":     encoded(t, charmap.Windows1252, crlf),
			"gzipped UTF-16":   gzipped(encoded(t, utf16LE, byteOrderMark+crlf)),
		}
		if format == tableFormat || format == batchFormat {
			saved["semicolons"] = strings.ReplaceAll(clean, ",", ";")
			saved["tabs"] = strings.ReplaceAll(clean, ",", "\t")
			saved["sep line"] = "sep=^\r\n" + strings.ReplaceAll(clean, ",", "^")
			saved["empty cells"] = strings.ReplaceAll(clean, "\n", ",,\n,,,,\n")
			quoter := strings.NewReplacer(",", `","`, "\n", "\"\n\"")
			saved["all quoted"] = strings.TrimSuffix(`"`+quoter.Replace(clean), `"`)
		}
		if format == tableFormat {
			saved["title"] = "Files for the 5\" disk; March,,\nName,Quarterly list,\n,,\n" + clean
		}
		want, _ := mustRead(t, clean, Options{})
		require.Len(t, want, 2)
		for how, text := range saved {
			t.Run(string(format)+"/"+how, func(t *testing.T) {
				got, summary := mustRead(t, text, Options{})
				assert.Equal(t, withoutLines(want), withoutLines(got))
				assert.Equal(t, format, summary.Format)
			})
		}
	}
}

func TestALegacyEncodingIsGuessedWithANote(t *testing.T) {
	late := strings.Repeat("ascii/only/for/a/long/way.txt\n", 2*sniffBytes/30)
	for name, c := range map[string]struct {
		as   encoding.Encoding
		keys list
	}{
		"Windows-1252": {charmap.Windows1252,
			list{"Müller.pdf", "Größe.txt", "informação", "café", "a – b €5", late + "Ärger"}},
		"GB18030": {simplifiedchinese.GB18030,
			list{"照片/春节.jpg", "2026年.txt", "IMG照片.jpg", "合同/𠀀.pdf", late + "备份"}},
	} {
		for _, key := range c.keys {
			rows, summary := mustRead(t, encoded(t, c.as, key+"\n"), Options{})
			assert.Equal(t, strings.TrimPrefix(key, late), rows[len(rows)-1].Key)
			assert.Contains(t, notes(summary), name)
			assert.Contains(t, notes(summary), "--encoding")
		}
	}
}

func TestAnUnclearEncodingNeedsTheFlag(t *testing.T) {
	for name, c := range map[string]struct {
		as  encoding.Encoding
		key string
	}{
		"cp1251":    {charmap.Windows1251, "отчет/март.txt"},
		"Shift_JIS": {japanese.ShiftJIS, "写真/さくら.jpg"},
	} {
		text := encoded(t, c.as, c.key)
		requireRefused(t, text, Options{}, "--encoding")
		rows, summary := mustRead(t, text, Options{Encoding: name})
		assert.Equal(t, list{c.key}, names(rows))
		assert.Empty(t, summary.Notes)
	}
}

func TestBytesOutsideTheEncodingAreRefused(t *testing.T) {
	requireRefused(t, "café\nna\xefve\nü\n", Options{}, "line 2", "--encoding")
	requireRefused(t, "a\ncaf\xe9\n", Options{Encoding: "utf8"}, "line 2")
	requireRefused(t, "\xff\xfea\x00\n\x00b", Options{}, "line 2")
}
