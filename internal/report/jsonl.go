package report

import (
	"fmt"
	"unicode/utf8"

	"github.com/thaw-restore/thaw/internal/human"
)

func (w *Writer[T]) appendObject(line []byte, row T) []byte {
	opening := byte('{')
	for _, c := range w.columns {
		line = append(appendString(append(line, opening), c.name), ':')
		opening = ','
		switch v := c.value(row); v.kind {
		case unknown:
			line = append(line, "null"...)
		case literal:
			line = append(line, v.text...)
		case untrusted, formatted:
			line = appendString(line, v.text)
		}
	}
	return append(line, '}', '\n')
}

// appendString differs from encoding/json in escaping DEL, C1 and bidi controls too.
func appendString(line []byte, text string) []byte {
	line = append(line, '"')
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			line = append(line, '\\', byte(r))
		case human.IsControl(r):
			line = fmt.Appendf(line, `\u%04x`, r)
		default:
			line = utf8.AppendRune(line, r)
		}
	}
	return append(line, '"')
}
