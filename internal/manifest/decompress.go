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

// checkedReader counts a stream's bytes, calls check after each read, and keeps the first error, which the
// buffered readers above it may drop or replace.
type checkedReader struct {
	in    io.Reader
	check func(count int64) error
	count int64
	err   error
}

func (c *checkedReader) Read(p []byte) (int, error) {
	if c.err != nil {
		return 0, c.err
	}
	n, err := c.in.Read(p)
	c.count += int64(n)
	if stop := c.check(c.count); stop != nil {
		n, err = 0, stop
	}
	if err != io.EOF { //nolint:errorlint // A wrapped EOF is a failure, not the end.
		c.err = err
	}
	return n, err
}

// decompress calls use with the content of in, which may be gzipped. A read error takes precedence over any
// error that use returns for the truncated content.
func (r *reader) decompress(in io.Reader, use func(*bufio.Reader) error) error {
	stored := &checkedReader{in: in, check: func(count int64) error {
		if count > maxUncompressed {
			return r.tooLargeError(maxUncompressed)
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

func (r *reader) gunzip(in *bufio.Reader, stored *checkedReader, use func(*bufio.Reader) error) error {
	damaged := func(err error) error {
		return r.errorAt(0, "the gzip data is damaged or cut short (%v); copy the file again", err)
	}
	stream, err := gzip.NewReader(in)
	if err != nil {
		return damaged(err)
	}
	var limitErr error
	uncompressed := &checkedReader{in: stream, check: func(count int64) error {
		if count > maxUncompressed {
			limitErr = r.tooLargeError(maxUncompressed)
		} else if isDecompressionBomb(stored.count-int64(in.Buffered()), count) {
			limitErr = r.bombError()
		}
		return limitErr
	}}
	err = use(bufio.NewReaderSize(uncompressed, sniffBytes))
	switch {
	case limitErr != nil:
		return limitErr
	case uncompressed.err != nil:
		return damaged(uncompressed.err)
	}
	return err
}

func (r *reader) tooLargeError(limit int64) error {
	return r.errorAt(0, "it is larger than %s, the limit for this kind of file; split it", human.Bytes(limit))
}

func (r *reader) bombError() error {
	return r.errorAt(0, "it decompresses to over %d times its size, which is the limit; "+
		"if it is a real list, pass it as plain CSV", maxRatio)
}

// withTempFile copies in to a temporary file that exists while use runs, for formats that need random access.
func (r *reader) withTempFile(in io.Reader, limit int64, use func(file *os.File, size int64) error) (err error) {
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
		return r.tooLargeError(limit)
	}
	return use(file, size)
}

// recoverPanic runs a library's decoder, which may panic on damaged input, and returns a panic as an error.
func recoverPanic(decode func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%v", cause)
		}
	}()
	return decode()
}
