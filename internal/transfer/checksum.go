package transfer

import (
	"bytes"
	"context"
	"crypto/md5"  //nolint:gosec // the store chooses the algorithm
	"crypto/sha1" //nolint:gosec // likewise
	"crypto/sha256"
	"fmt"
	"hash"
	"hash/crc32"
	"hash/crc64"
	"io"
	"sync"

	"github.com/thaw-restore/thaw/internal/provider"
)

// nvmePolynomial is the CRC-64/NVME polynomial, bit-reversed as package crc64
// expects.
const nvmePolynomial = 0x9a6c9329ac4bc9b5

var nvmeTable = sync.OnceValue(func() *crc64.Table { return crc64.MakeTable(nvmePolynomial) })

var hashes = map[provider.Algorithm]func() hash.Hash{
	provider.MD5:       md5.New,
	provider.SHA1:      sha1.New,
	provider.SHA256:    sha256.New,
	provider.CRC32:     func() hash.Hash { return crc32.NewIEEE() },
	provider.CRC32C:    func() hash.Hash { return crc32.New(crc32.MakeTable(crc32.Castagnoli)) },
	provider.CRC64NVME: func() hash.Hash { return crc64.New(nvmeTable()) },
	provider.CRC64ECMA: func() hash.Hash { return crc64.New(crc64.MakeTable(crc64.ECMA)) },
}

// Proof names what content was verified against, as shown in reports: a
// provider.Algorithm, BySize or BySizeAndTime. It is empty for a folder.
type Proof string

// The values for an object that has no checksum.
const (
	BySize        Proof = "size"
	BySizeAndTime Proof = "size+mtime"
)

// checker hashes an object's content in order, and compares the result with the
// expected checksum, if there is one.
type checker struct {
	want  provider.Checksum
	whole hash.Hash
	// part hashes the current part of a composite checksum, and has received inPart
	// bytes.
	part   hash.Hash
	inPart int64
}

func checkerFor(ctx context.Context, source Source, object provider.Object) (*checker, error) {
	sum, err := source.Checksum(ctx, object)
	if err != nil {
		return nil, fmt.Errorf("read checksum: %w", err)
	}
	return newChecker(sum), nil
}

func newChecker(want provider.Checksum) *checker {
	c := &checker{want: want}
	if newHash, ok := hashes[want.Algorithm]; ok {
		c.whole = newHash()
		if want.PartSize > 0 {
			c.part = newHash()
		}
	}
	return c
}

func (c *checker) proof() Proof {
	if c.whole == nil {
		return BySize
	}
	return Proof(c.want.Algorithm)
}

func (c *checker) add(content []byte) {
	if c.part == nil {
		if c.whole != nil {
			c.whole.Write(content)
		}
		return
	}
	for len(content) > 0 {
		if c.inPart == c.want.PartSize {
			c.endPart()
		}
		n := min(int64(len(content)), c.want.PartSize-c.inPart)
		c.part.Write(content[:n])
		c.inPart += n
		content = content[n:]
	}
}

func (c *checker) endPart() {
	c.whole.Write(c.part.Sum(nil))
	c.part.Reset()
	c.inPart = 0
}

// readFrom adds a span of a file.
func (c *checker) readFrom(ctx context.Context, file io.ReaderAt, span provider.Span) error {
	if c.whole == nil {
		return nil
	}
	buffer := buffers.Get().(*copyBuffer)
	defer buffers.Put(buffer)
	for at, end := span.Offset, span.Offset+span.Length; at < end; {
		if err := ctx.Err(); err != nil {
			return err
		}
		chunk := buffer[:min(bufferSize, end-at)]
		if n, err := file.ReadAt(chunk, at); n < len(chunk) {
			return err
		}
		c.add(chunk)
		at += int64(len(chunk))
	}
	return nil
}

// verify is called once, after the last byte.
func (c *checker) verify() error {
	if c.whole == nil {
		return nil
	}
	if c.part != nil {
		c.endPart()
	}
	if got := c.whole.Sum(nil); !bytes.Equal(got, c.want.Sum) {
		return ErrMismatch.errorf("the content's %s is %x, but the store says %x", c.want.Algorithm, got, c.want.Sum)
	}
	return nil
}
