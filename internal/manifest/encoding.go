package manifest

import (
	"bufio"
	"bytes"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/thaw-restore/thaw/restore"
)

const (
	byteOrderMark = "\ufeff"
	// reportStart begins the one kind of UTF-8 list that may hold NUL, inside a key.
	reportStart  = "bucket,key,"
	encodingMend = "save the list as UTF-8, or name its encoding with --encoding, such as windows-1252 or gb18030"
)

var (
	utf16LE = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	utf16BE = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
)

// encodingNamed gives nil for no name.
func encodingNamed(name string) (encoding.Encoding, error) {
	label := strings.ToLower(strings.TrimSpace(name))
	switch strings.NewReplacer("-", "", "_", "").Replace(label) {
	case "", "auto":
		return nil, nil
	case "utf8", "utf8sig", "utf8bom":
		return unicode.UTF8, nil
	case "utf16", "utf16le":
		return utf16LE, nil
	case "utf16be":
		return utf16BE, nil
	case "gb18030", "gbk", "gb2312", "cp936":
		return simplifiedchinese.GB18030, nil
	case "latin1", "windows1252":
		label = "windows-1252"
	case "cp932":
		label = "shift_jis"
	}
	named, err := htmlindex.Get(label)
	if err != nil {
		return nil, restore.ErrInvalidRequest.Errorf("encoding",
			"%s is not a known encoding; give --encoding a name such as utf-8, utf-16, windows-1252 or gb18030", excerpt(name))
	}
	return named, nil
}

// decoder turns a list into UTF-8. ASCII reads alike in the encodings that have no mark, so the
// choice among them waits for the first other byte, however far into the list that is.
type decoder struct {
	list *reader
	in   *bufio.Reader
	// out is nil until the encoding is chosen.
	out io.Reader
	// converted says that U+FFFD in the output stands for bytes that made no character.
	converted bool
	// guess names the encoding that was assumed, until a note has shown its effect.
	guess string
	last  byte
	err   error
}

func (r *reader) decode(in *bufio.Reader) (*decoder, error) {
	d := &decoder{list: r, in: in}
	head, _ := in.Peek(4096)
	if marked, size := markedEncoding(head); marked != nil {
		_, _ = in.Discard(size)
		d.use(marked)
		return d, nil
	}
	wide := unmarkedUTF16(head)
	switch {
	case r.encoding != nil && (r.encoding != utf16LE || wide == nil):
		d.use(r.encoding)
	case wide != nil:
		d.use(wide)
		if r.encoding == nil {
			r.note("The list has no byte-order mark and was read as UTF-16; --encoding names another encoding.")
		}
	case bytes.IndexByte(head, 0) >= 0 && !bytes.HasPrefix(head, []byte(reportStart)):
		return nil, r.fault(0, "this is not text, or has NUL between its keys; write one key on each line")
	}
	return d, nil
}

func (d *decoder) use(chosen encoding.Encoding) {
	d.out = d.in
	if chosen != unicode.UTF8 {
		d.out, d.converted = chosen.NewDecoder().Reader(d.in), true
	}
}

func (d *decoder) Read(p []byte) (int, error) {
	if d.err != nil {
		return 0, d.err
	}
	if d.out != nil {
		return d.out.Read(p)
	}
	head, err := d.in.Peek(min(len(p), sniffBytes))
	if len(head) == 0 {
		return 0, err
	}
	if end := slices.IndexFunc(head, isHigh); end == 0 {
		d.choose()
		return d.Read(p)
	} else if end > 0 {
		head = head[:end]
	}
	d.last = head[len(head)-1]
	return d.in.Discard(copy(p, head))
}

func (d *decoder) choose() {
	window, _ := d.in.Peek(sniffBytes)
	if end := bytes.LastIndexAny(window, "\r\n"); len(window) == sniffBytes && end > 0 {
		window = window[:end] // A character may be cut in two at the end.
	}
	chosen, name := guessEncoding(append([]byte{d.last}, window...))
	if chosen == nil {
		d.err = d.list.fault(0, "the text is not UTF-8, and its bytes do not show what it is; %s", encodingMend)
		return
	}
	d.guess = name
	d.use(chosen)
}

func isHigh(b byte) bool { return b >= utf8.RuneSelf }

func markedEncoding(head []byte) (marked encoding.Encoding, markSize int) {
	for _, known := range []struct {
		mark     string
		encoding encoding.Encoding
	}{
		{byteOrderMark, unicode.UTF8},
		{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
		{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
		{"\xff\xfe", utf16LE},
		{"\xfe\xff", utf16BE},
		{"\x84\x31\x95\x33", simplifiedchinese.GB18030},
	} {
		if bytes.HasPrefix(head, []byte(known.mark)) {
			return known.encoding, len(known.mark)
		}
	}
	return nil, 0
}

// unmarkedUTF16 looks for the zero halves of ASCII characters, line ends at the least.
func unmarkedUTF16(head []byte) encoding.Encoding {
	if bytes.HasPrefix(head, []byte(reportStart)) {
		return nil
	}
	var zeros, lineEnds [2]int
	allEnds := bytes.Count(head, []byte("\n")) + bytes.Count(head, []byte("\r"))
	for i := 0; i+1 < len(head); i += 2 {
		for side := range 2 {
			if other := head[i+1-side]; head[i+side] == 0 && other != 0 {
				zeros[side]++
				if other == '\n' || other == '\r' {
					lineEnds[side]++
				}
			}
		}
	}
	for side, wide := range []encoding.Encoding{utf16BE, utf16LE} {
		if zeros[side] > 2*zeros[1-side] && (2*lineEnds[side] > allEnds || zeros[side] > len(head)/4) {
			return wide
		}
	}
	return nil
}
