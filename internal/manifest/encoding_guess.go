package manifest

import (
	"bytes"
	"slices"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"
)

// guessEncoding returns nil if the text does not clearly favour one encoding. The name is empty for UTF-8,
// which is the default and needs no note.
func guessEncoding(text []byte) (guess encoding.Encoding, name string) {
	switch {
	case mostlyUTF8(text):
		return unicode.UTF8, ""
	case decodes(simplifiedchinese.GB18030, text) && looksChinese(text):
		return simplifiedchinese.GB18030, "GB18030"
	case decodes(charmap.Windows1252, text) && looksWestern(text):
		return charmap.Windows1252, "Windows-1252"
	}
	return nil, ""
}

// mostlyUTF8 tolerates some invalid lines, so that a UTF-8 list with a bad line is rejected at that line
// instead of being read in another encoding throughout.
func mostlyUTF8(text []byte) bool {
	var valid, invalid int
	for line := range bytes.FieldsFuncSeq(text, func(r rune) bool { return r == '\n' || r == '\r' }) {
		if !utf8.Valid(line) {
			invalid++
		} else if slices.ContainsFunc(line, isNonASCII) {
			valid++
		}
	}
	return 2*valid >= invalid
}

func decodes(candidate encoding.Encoding, text []byte) bool {
	decoded, err := candidate.NewDecoder().Bytes(text)
	return err == nil && !bytes.ContainsRune(decoded, utf8.RuneError)
}

// looksChinese reports whether most characters of a valid GB18030 text are common ones. Western text is often
// valid GB18030 too, but decodes to rare characters, or to single ones in the middle of a word.
func looksChinese(text []byte) bool {
	var common, rare int
	for i := 1; i+1 < len(text); i++ {
		if text[i] <= 0x80 {
			continue
		}
		lead, trail := text[i], text[i+1]
		next := byte(0)
		if i+2 < len(text) {
			next = text[i+2]
		}
		isolated := !isNonASCII(text[i-1]) && !isNonASCII(next)
		insideLatinWord := isolated && (isLetter(text[i-1]) || isLetter(next))
		outsideGB2312 := lead < 0xa1 || lead > 0xf7 || trail < 0xa1
		switch {
		case trail >= '0' && trail <= '9': // Four bytes, which other encodings hardly ever form.
			common++
			i += 2
		case outsideGB2312 || insideLatinWord:
			rare++
		default:
			common++
		}
		i++
	}
	return common > rare
}

// looksWestern reports whether accented letters come singly or in pairs, and not as whole words.
func looksWestern(text []byte) bool {
	var short, long, run int
	for _, b := range append(text, 0) {
		if isNonASCII(b) {
			run++
			continue
		}
		if run > 2 {
			long++
		} else if run > 0 {
			short++
		}
		run = 0
	}
	return short > 2*long
}

func isLetter(b byte) bool { return b|0x20 >= 'a' && b|0x20 <= 'z' }
