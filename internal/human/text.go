package human

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// IsControl reports whether a character can move a terminal's cursor, change its state or reorder
// the text around it.
func IsControl(r rune) bool {
	if r < utf8.RuneSelf {
		return r < ' ' || r == 0x7f
	}
	return r < 0xa0 || r == '\u2028' || r == '\u2029' || unicode.Is(unicode.Bidi_Control, r)
}

// Safe shows control characters and invalid UTF-8 as escapes, so that text can't act on a terminal.
func Safe(text string) string {
	if utf8.ValidString(text) && !strings.ContainsFunc(text, IsControl) {
		return text
	}
	var out strings.Builder
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		switch {
		case r == '\n':
			out.WriteString(`\n`)
		case r == '\r':
			out.WriteString(`\r`)
		case r == '\t':
			out.WriteString(`\t`)
		case size == 1 && (r == utf8.RuneError || IsControl(r)):
			fmt.Fprintf(&out, `\x%02x`, text[0])
		case IsControl(r):
			fmt.Fprintf(&out, `\u%04x`, r)
		default:
			out.WriteRune(r)
		}
		text = text[size:]
	}
	return out.String()
}

// Markdown escapes text for one line of Markdown or HTML, including a table cell. It uses character
// references, which both languages render as the character. Don't put the result in a code span, where they
// would show literally.
func Markdown(text string) string {
	text = Safe(text)
	var out strings.Builder
	for i, r := range text {
		if isMarkup(r, text[:i], i == len(text)-1) {
			fmt.Fprintf(&out, "&#%d;", r)
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

func isMarkup(r rune, before string, last bool) bool {
	switch r {
	case ' ':
		return before == "" || last
	case '-', '+', '=':
		return before == ""
	case '.': // It would make a numbered list or a link.
		return strings.TrimLeft(before, "0123456789") == "" || strings.EqualFold(before[max(0, len(before)-3):], "www")
	}
	return strings.ContainsRune("\\`*_{}[]()<>#!|~&\"'$:@^", r)
}

// ShellQuote makes text one word for a POSIX shell. Control characters are written as $'…' escapes,
// so the result is also safe to print.
func ShellQuote(text string) string {
	if Safe(text) != text {
		return escapedWord(text)
	}
	if text != "" && text[0] != '=' && !strings.ContainsFunc(text, needsQuotes) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

func needsQuotes(r rune) bool {
	return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("_-+=:,./@%", r)
}

func escapedWord(text string) string {
	var out strings.Builder
	for _, b := range []byte(text) {
		if b < ' ' || b > '~' || b == '\'' || b == '\\' {
			fmt.Fprintf(&out, `\%03o`, b)
		} else {
			out.WriteByte(b)
		}
	}
	return "$'" + out.String() + "'"
}
