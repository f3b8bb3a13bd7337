package provider

import "bytes"

// Algorithm names a checksum, as reports show it.
type Algorithm string

// The algorithms.
const (
	MD5       Algorithm = "md5"
	SHA1      Algorithm = "sha1"
	SHA256    Algorithm = "sha256"
	CRC32     Algorithm = "crc32"
	CRC32C    Algorithm = "crc32c"
	CRC64NVME Algorithm = "crc64nvme"
	CRC64ECMA Algorithm = "crc64ecma"
)

// Checksum covers an object's whole content. The zero Checksum means that the store has none.
type Checksum struct {
	Algorithm Algorithm
	// Sum is big-endian.
	Sum []byte
	// PartSize, if set, means that Sum is the hash of the hashes of consecutive parts of this size.
	PartSize int64
}

// Compare reports whether two checksums are equal, and whether they are of the same kind. If they
// are not, a difference means nothing.
func (c Checksum) Compare(other Checksum) (equal, sameKind bool) {
	sameKind = c.Algorithm != "" && c.Algorithm == other.Algorithm && c.PartSize == other.PartSize
	return sameKind && bytes.Equal(c.Sum, other.Sum), sameKind
}
