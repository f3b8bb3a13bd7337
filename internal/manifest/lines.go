package manifest

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/thaw-restore/thaw/internal/human"
)

var fence = regexp.MustCompile("^```[a-z]*$")

type line struct {
	number int64
	// text has no byte-order mark and no line end; raw has both, for use inside quotes.
	text, raw string
}

// blank also covers the end-of-file mark that DOS tools write.
func (l line) blank() bool { return strings.TrimSpace(l.text) == "" || l.text == "\x1a" }

// lines splits a text, and can look ahead. After next has reported false, err says why.
type lines struct {
	list    *reader
	decoder *decoder
	scanner *bufio.Scanner
	// endsAtCR is set by a first line that ends in a lone CR. Otherwise a CR within a line is data.
	endsAtCR bool
	// fenced is set for a list that was pasted with the marks of a Markdown code block.
	fenced bool
	count  int64
	ahead  []line
	err    error
}

func (r *reader) newLines(in io.Reader, from *decoder) *lines {
	l := &lines{list: r, decoder: from, scanner: bufio.NewScanner(in)}
	l.scanner.Buffer(make([]byte, 64<<10), maxLine+len("\r\n"))
	l.scanner.Split(l.split)
	return l
}

func (l *lines) split(data []byte, atEOF bool) (advance int, token []byte, err error) {
	var end int
	if l.endsAtCR || l.count == 0 {
		end = l.anyEnd(data, atEOF)
	} else {
		end = bytes.IndexByte(data, '\n') + 1
	}
	if end == 0 && atEOF {
		end = len(data)
	}
	if end == 0 {
		return 0, nil, nil
	}
	return end, data[:end], nil
}

// anyEnd finds the end of a line after LF, CRLF, a doubled CRLF or a lone CR, or gives 0.
func (l *lines) anyEnd(data []byte, atEOF bool) int {
	at := bytes.IndexAny(data, "\r\n")
	if at < 0 || data[at] == '\n' {
		return at + 1
	}
	rest := data[at+1:]
	switch {
	case bytes.HasPrefix(rest, []byte("\n")):
		return at + 2
	case bytes.HasPrefix(rest, []byte("\r\n")):
		return at + 3
	case len(rest) < 2 && !atEOF:
		return 0
	}
	l.endsAtCR = true
	return at + 1
}

func (l *lines) scan() (line, bool) {
	if l.err != nil {
		return line{}, false
	}
	if !l.scanner.Scan() {
		if l.err = l.scanner.Err(); errors.Is(l.err, bufio.ErrTooLong) {
			l.err = l.list.fault(l.count+1, "the line is longer than %s, which is the limit; write one object on each line", human.Bytes(maxLine))
		}
		return line{}, false
	}
	l.count++
	raw := l.scanner.Text()
	if !utf8.ValidString(raw) || l.decoder.converted && strings.ContainsRune(raw, utf8.RuneError) {
		l.err = l.list.fault(l.count, "%s has bytes that are not in the encoding of the rest; %s", excerpt(raw), encodingMend)
		return line{}, false
	}
	// Files that were joined keep their marks.
	text := strings.TrimLeft(strings.TrimRight(raw, "\r\n"), byteOrderMark)
	if l.count == 1 && fence.MatchString(text) || l.fenced && text == "```" {
		text, l.fenced = "", true
	}
	if l.decoder.guess != "" && len(text) != utf8.RuneCountInString(text) {
		l.list.note("The list is not UTF-8 and was read as %s, which makes line %d %s; --encoding names another encoding.",
			l.decoder.guess, l.count, excerpt(text))
		l.decoder.guess = ""
	}
	return line{l.count, text, raw}, true
}

func (l *lines) next() (line, bool) {
	if len(l.ahead) == 0 {
		return l.scan()
	}
	first := l.ahead[0]
	l.ahead = l.ahead[1:]
	return first, true
}

// filled yields the lines that are not blank.
func (l *lines) filled(yield func(line) bool) {
	for {
		next, ok := l.next()
		if !ok || !next.blank() && !yield(next) {
			return
		}
	}
}

// sample gives the first lines that are not blank, and leaves them to be read.
func (l *lines) sample() []line {
	var sample []line
	for size := 0; len(sample) < sampleLines && size < sniffBytes; {
		next, ok := l.scan()
		if !ok {
			break
		}
		if !next.blank() {
			sample = append(sample, next)
		}
		if len(sample) > 0 {
			l.ahead = append(l.ahead, next)
			size += len(next.raw)
		}
	}
	return sample
}

// skipTo drops the sampled lines before the given one.
func (l *lines) skipTo(number int64) {
	for len(l.ahead) > 0 && l.ahead[0].number < number {
		l.ahead = l.ahead[1:]
	}
}
