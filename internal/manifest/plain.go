package manifest

import (
	"slices"
	"strings"
)

// readPlain takes each line as one key or URL.
func (r *reader) readPlain(in *lineReader, sample []line) error {
	r.format = plainFormat
	allQuoted := !slices.ContainsFunc(sample, func(l line) bool { _, ok := unquote(l); return !ok })
	for _, separator := range []string{",", ";", "\t"} {
		lacksSeparator := func(l line) bool { return !strings.Contains(l.text, separator) }
		if len(sample) > 0 && !slices.ContainsFunc(sample, lacksSeparator) {
			r.note("Each line was taken as one key, with its %q; "+
				"if the list has columns, add a header such as \"key,size\".", separator)
		}
	}
	for l := range in.nonBlank {
		key := l.text
		// A spreadsheet quotes every line, or only those that need it. Any other quotes are part of the key.
		inner, quoted := unquote(l)
		quotedBySpreadsheet := quoted && (allQuoted || strings.ContainsAny(inner, ",;\t\""))
		if quotedBySpreadsheet && r.keyEncoding != literalKeys {
			r.note("The quotes around line %d and others like it are not part of the key; "+
				"--key-encoding literal keeps them.", l.number)
			key = inner
		}
		if err := r.emitKey(Row{Line: l.number}, key); err != nil {
			return err
		}
	}
	return in.err
}

// unquote reads a line that is one quoted CSV cell.
func unquote(l line) (string, bool) {
	if !strings.HasPrefix(l.text, `"`) {
		return "", false
	}
	cells, err := splitter{nextLine: noNextLine}.split(nil, l)
	if err != nil {
		return "", false
	}
	return cells[0], true
}
