package report

import (
	"strings"
	"unicode"

	"github.com/thaw-restore/thaw/internal/human"
)

// Cell keeps text from running as a formula in a spreadsheet, by putting an apostrophe before it.
// Text that only has apostrophes before such a start gets one more, so that Uncell is exact.
// Quoting is left to the CSV writer.
func Cell(text string) string {
	if startsFormula(strings.TrimLeft(text, "'")) {
		return "'" + text
	}
	return text
}

// Uncell undoes Cell.
func Uncell(cell string) string {
	if strings.HasPrefix(cell, "'") && startsFormula(strings.TrimLeft(cell, "'")) {
		return cell[1:]
	}
	return cell
}

func startsFormula(text string) bool {
	for _, r := range text {
		if strings.ContainsRune("=+-@\t\r\n＝＋－＠", r) {
			return true
		}
		// Spreadsheets can be set to drop what is blank before they look.
		if !unicode.IsSpace(r) && r != 0 {
			break
		}
	}
	return false
}

func (w *Writer[T]) appendRecord(line []byte, row T) []byte {
	for i, c := range w.columns {
		if i > 0 {
			line = append(line, ',')
		}
		v := c.value(row)
		if v.kind != free {
			line = append(line, v.text...)
			continue
		}
		if w.terminal {
			v.text = human.Safe(v.text)
		}
		// One stray byte, in a provider's message say, would put the whole file's encoding in doubt.
		line = appendField(line, Cell(strings.ToValidUTF8(v.text, "\ufffd")))
	}
	return append(line, '\n')
}

// appendField also quotes semicolons and tabs, which spreadsheets in many locales split at.
func appendField(line []byte, field string) []byte {
	if !strings.ContainsAny(field, ",\";\t\r\n") && strings.TrimSpace(field) == field {
		return append(line, field...)
	}
	line = append(line, '"')
	line = append(line, strings.ReplaceAll(field, `"`, `""`)...)
	return append(line, '"')
}
