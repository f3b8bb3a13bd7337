package manifest

import (
	"slices"
	"strings"
)

// readPlain takes each line as one key or URL.
func (r *reader) readPlain(in *lines, sample []line) error {
	r.form = plainForm
	allQuoted := !slices.ContainsFunc(sample, func(l line) bool { _, ok := unquote(l); return !ok })
	for _, separator := range []string{",", ";", "\t"} {
		if len(sample) > 0 && !slices.ContainsFunc(sample, func(l line) bool { return !strings.Contains(l.text, separator) }) {
			r.note("Each line was taken as one key, with its %q; if the list has columns, add a header such as \"key,size\".", separator)
		}
	}
	for l := range in.filled {
		key := l.text
		// A spreadsheet quotes every line, or those that need it. Other quotes are the key's own.
		if inner, ok := unquote(l); ok && r.keys != literalKeys && (allQuoted || strings.ContainsAny(inner, ",;\t\"")) {
			r.note("The quotes around line %d and others like it are not part of the key; --key-encoding literal keeps them.", l.number)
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
	cells, err := splitter{more: noMore}.split(nil, l)
	if err != nil {
		return "", false
	}
	return cells[0], true
}
