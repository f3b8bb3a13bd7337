package spool

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"strings"
	"time"
)

// A text field is terminated by a zero byte. The bytes 0 and 1 in the text are written as the pairs (escape,
// 1) and (escape, 2), which preserves the sort order and keeps the terminator unambiguous.
const escape = 1

// AppendText adds a field that sorts by its bytes.
func AppendText(record []byte, text string) []byte {
	if strings.IndexByte(text, 0) < 0 && strings.IndexByte(text, escape) < 0 {
		return append(append(record, text...), 0)
	}
	for _, b := range []byte(text) {
		if b <= escape {
			record = append(record, escape)
			b++
		}
		record = append(record, b)
	}
	return append(record, 0)
}

// AppendInt adds a field that sorts by its value. The encoding has variable length: a header byte for the
// sign and the length, then the significant bytes in big-endian order.
func AppendInt(record []byte, value int64) []byte {
	size := (bits.Len64(uint64(value^(value>>63))) + 7) / 8
	head := 0x80 + size
	if value < 0 {
		head = 0x7f - size
	}
	var digits [8]byte
	binary.BigEndian.PutUint64(digits[:], uint64(value))
	return append(append(record, byte(head)), digits[8-size:]...)
}

// AppendBool adds a field in which false sorts first.
func AppendBool(record []byte, value bool) []byte {
	if value {
		return append(record, 1)
	}
	return append(record, 0)
}

// AppendTime adds a field that sorts chronologically, with the zero time first. The zone is not kept.
func AppendTime(record []byte, t time.Time) []byte {
	if t.IsZero() {
		return AppendBool(record, false)
	}
	return AppendInt(AppendInt(AppendBool(record, true), t.Unix()), int64(t.Nanosecond()))
}

// Record decodes the fields of one item, in the order that they were appended.
type Record struct{ rest []byte }

// Text reads what AppendText wrote.
func (r *Record) Text() string {
	end := bytes.IndexByte(r.rest, 0)
	field := r.rest[:end]
	r.rest = r.rest[end+1:]
	if bytes.IndexByte(field, escape) < 0 {
		return string(field)
	}
	text := make([]byte, 0, len(field))
	for i := 0; i < len(field); i++ {
		b := field[i]
		if b == escape {
			i++
			b = field[i] - 1
		}
		text = append(text, b)
	}
	return string(text)
}

// Int reads what AppendInt wrote.
func (r *Record) Int() int64 {
	size, value := int(r.rest[0])-0x80, int64(0)
	if size < 0 {
		size, value = -size-1, -1
	}
	for _, digit := range r.rest[1 : 1+size] {
		value = value<<8 | int64(digit)
	}
	r.rest = r.rest[1+size:]
	return value
}

// Bool reads what AppendBool wrote.
func (r *Record) Bool() bool {
	value := r.rest[0] != 0
	r.rest = r.rest[1:]
	return value
}

// Time reads what AppendTime wrote, in UTC.
func (r *Record) Time() time.Time {
	if !r.Bool() {
		return time.Time{}
	}
	return time.Unix(r.Int(), r.Int()).UTC()
}
