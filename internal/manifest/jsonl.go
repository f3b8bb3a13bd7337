package manifest

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

const jsonMend = `write one object such as {"key": "a.txt"} on each line; jq -c '.Contents[]' makes that of a listing, and jq -c '.[]' of an array`

// jsonOpening leaves out keys such as "{4F2A}/a.txt" and "[draft] b.txt".
var jsonOpening = regexp.MustCompile(`^\s*(?:\{\s*(?:["']|\}?\s*$)|\[\s*(?:\{\s*"|\{?\s*$|".*",?\s*\]?\s*$|\]\s*$))`)

// jsonStart finds the first line of JSON: at the top, or under a title if most lines are JSON.
func jsonStart(sample []line) (number int64, ok bool) {
	opening := slices.DeleteFunc(slices.Clone(sample), func(l line) bool { return !jsonOpening.MatchString(l.text) })
	if len(opening) == 0 {
		return 0, false
	}
	start := opening[0].number
	for _, l := range sample {
		if l.number < start && strings.Contains(l.text, "{") {
			start = l.number // A damaged row is no title.
		}
	}
	return start, opening[0] == sample[0] || 2*len(opening) > len(sample)
}

func (r *reader) readJSONLines(in *lines) error {
	var names, cells []string
	var l *layout
	for from := range in.filled {
		var err error
		if names, cells, err = members(from.text, names[:0], cells[:0]); err != nil {
			return r.fault(from.number, "%v; %s", err, jsonMend)
		}
		if l == nil || !slices.Equal(names, l.names) {
			l = layoutOf(slices.Clone(names))
			l.exact = true
			if !l.has(keyField) {
				return r.fault(from.number, "the object has no \"key\"; %s", jsonMend)
			}
			if l.twice != "" {
				return r.fault(from.number, "the object has %s twice; remove one", excerpt(l.twice))
			}
			if l.rival != "" && !l.namesKey() {
				r.note("Keys were taken from %s, not %s; a field called \"key\" comes before both.", excerpt(l.name(keyField)), excerpt(l.rival))
			}
		}
		if err := r.emitObject(*l, record{from.number, cells}); err != nil {
			return err
		}
	}
	return in.err
}

func (r *reader) emitObject(l layout, row record) error {
	if l.cell(row.cells, bucketField) == "" {
		l.column[bucketField] = 0 // Each object stands alone, so null is the same as no field.
	}
	r.form = jsonLinesForm
	if l.isReport() {
		r.form = reportForm
	}
	return r.emitCells(&l, row)
}

// members appends the names and values of an object. A value that is not a scalar is empty.
func members(text string, names, values []string) (allNames, allValues []string, err error) {
	var compact bytes.Buffer
	if err := json.Compact(&compact, []byte(text)); err != nil {
		return nil, nil, fmt.Errorf("the line is not JSON (%w)", err)
	}
	rest, isObject := strings.CutPrefix(compact.String(), "{")
	if !isObject {
		return nil, nil, errors.New("the line is not a JSON object")
	}
	for len(rest) > 1 {
		if len(names) == maxColumns {
			return nil, nil, errManyColumns
		}
		var name, value string
		name, rest = cutValue(rest)
		value, rest = cutValue(rest)
		name, _ = scalar(name)
		value, whole := scalar(value)
		if !whole {
			return nil, nil, fmt.Errorf("%s holds half of a surrogate pair", excerpt(name))
		}
		names, values = append(names, name), append(values, value)
	}
	return names, values, nil
}

// cutValue takes one value, and the mark after it, off valid and compact JSON.
func cutValue(text string) (value, rest string) {
	depth, quoted := 0, false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\':
			i++
		case c == '"':
			quoted = !quoted
		case quoted:
		case depth == 0 && (c == ':' || c == ',' || c == '}'):
			return text[:i], text[i+1:]
		case c == '{' || c == '[':
			depth++
		case c == '}' || c == ']':
			depth--
		}
	}
	return text, ""
}

// scalar gives the text of a valid JSON value, and reports false if decoding had to alter it.
func scalar(value string) (text string, whole bool) {
	switch {
	case value == "null" || value[0] == '{' || value[0] == '[':
		return "", true
	case value[0] != '"':
		return value, true
	case !strings.Contains(value, `\`):
		return value[1 : len(value)-1], true
	}
	err := json.Unmarshal([]byte(value), &text)
	const replacement = string(utf8.RuneError)
	written := strings.Count(value, replacement) + strings.Count(strings.ToLower(value), `\ufffd`)
	return text, err == nil && strings.Count(text, replacement) <= written
}
