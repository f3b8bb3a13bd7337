package manifest

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/thaw-restore/thaw/internal/human"
)

const gzipMagic = "\x1f\x8b"

// meter counts a stream and keeps its first error, which buffers above it may drop or disguise.
type meter struct {
	in    io.Reader
	check func(count int64) error
	count int64
	err   error
}

func (m *meter) Read(p []byte) (int, error) {
	if m.err != nil {
		return 0, m.err
	}
	n, err := m.in.Read(p)
	m.count += int64(n)
	if stop := m.check(m.count); stop != nil {
		n, err = 0, stop
	}
	if err != io.EOF { //nolint:errorlint // A wrapped EOF is a failure, not the end.
		m.err = err
	}
	return n, err
}

// unpack gives use the content of in, gzipped or not. If the stream fails, that is the error,
// whatever use made of the part that came.
func (r *reader) unpack(in io.Reader, use func(*bufio.Reader) error) error {
	stored := &meter{in: in, check: func(count int64) error {
		if count > maxUnpacked {
			return r.tooLarge(maxUnpacked)
		}
		return r.ctx.Err()
	}}
	buffered := bufio.NewReaderSize(stored, sniffBytes)
	var err error
	if magic, _ := buffered.Peek(len(gzipMagic)); string(magic) == gzipMagic {
		err = r.gunzip(buffered, stored, use)
	} else {
		err = use(buffered)
	}
	if stored.err != nil {
		return fmt.Errorf("read the list: %w", stored.err)
	}
	return err
}

func (r *reader) gunzip(in *bufio.Reader, stored *meter, use func(*bufio.Reader) error) error {
	damaged := func(err error) error {
		return r.fault(0, "the gzip data is damaged or cut short (%v); copy the file again", err)
	}
	stream, err := gzip.NewReader(in)
	if err != nil {
		return damaged(err)
	}
	var refusal error
	unpacked := &meter{in: stream, check: func(count int64) error {
		if count > maxUnpacked {
			refusal = r.tooLarge(maxUnpacked)
		} else if isBomb(stored.count-int64(in.Buffered()), count) {
			refusal = r.bomb()
		}
		return refusal
	}}
	err = use(bufio.NewReaderSize(unpacked, sniffBytes))
	switch {
	case refusal != nil:
		return refusal
	case unpacked.err != nil:
		return damaged(unpacked.err)
	}
	return err
}

func (r *reader) tooLarge(limit int64) error {
	return r.fault(0, "it is larger than %s, the limit for this kind of file; split it", human.Bytes(limit))
}

func (r *reader) bomb() error {
	return r.fault(0, "it unpacks to over %d times its size, which is the limit; if it is a real list, pass it as plain CSV", maxRatio)
}

// spool copies a format that is read from its end to a temporary file, for as long as use runs.
func (r *reader) spool(in io.Reader, limit int64, use func(file *os.File, size int64) error) (err error) {
	file, err := os.CreateTemp(r.opts.TempDir, "thaw-list-")
	if err != nil {
		return fmt.Errorf("keep a copy of the list: %w", err)
	}
	defer func() { err = errors.Join(err, file.Close(), os.Remove(file.Name())) }()
	size, err := io.Copy(file, io.LimitReader(in, limit+1))
	if err != nil {
		return fmt.Errorf("keep a copy of the list: %w", err)
	}
	if size > limit {
		return r.tooLarge(limit)
	}
	return use(file, size)
}

// guarded runs a library's decoder, which damaged input may make panic.
func guarded(decode func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%v", cause)
		}
	}()
	return decode()
}
