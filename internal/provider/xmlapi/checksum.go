package xmlapi

import (
	"context"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"net/http"
	"strconv"
	"strings"

	"github.com/thaw-restore/thaw/internal/provider"
)

const md5Size = 16

// storedAlgorithms are S3's checksum algorithms, strongest first.
var storedAlgorithms = []struct {
	algorithm provider.Algorithm
	header    string
	size      int
}{
	{provider.SHA256, "Checksum-Sha256", 32},
	{provider.SHA1, "Checksum-Sha1", 20},
	{provider.CRC64NVME, "Checksum-Crc64nvme", 8},
	{provider.CRC32C, "Checksum-Crc32c", 4},
	{provider.CRC32, "Checksum-Crc32", 4},
}

// digest is a checksum as read from headers, which give a composite checksum's
// number of parts but not their size.
type digest struct {
	provider.Checksum
	parts int32
}

// Checksum implements provider.Store.
func (s *Store) Checksum(ctx context.Context, object provider.Object) (provider.Checksum, error) {
	read := Read{Ref: object.Ref, Checksums: s.catalog.Wire.StoredChecksums}
	header, err := s.head(ctx, read)
	if read.Checksums && errors.Is(err, provider.Denied) {
		// With KMS encryption, reading the stored checksum needs more permissions than
		// a plain HEAD.
		header, err = s.head(ctx, Read{Ref: object.Ref})
	}
	if err == nil {
		err = checkETag(header, object)
	}
	if err != nil {
		return provider.Checksum{}, err
	}
	found := s.checksumOf(header)
	if found.parts <= 1 {
		return found.withoutParts(sizeOf(header)), nil
	}
	found.PartSize, err = s.uniformPartSize(ctx, object.Ref, sizeOf(header), found.parts)
	if found.PartSize > 0 {
		return found.Checksum, nil
	}
	if errors.Is(err, provider.Rejected) || errors.Is(err, provider.Denied) {
		err = nil // The store does not report part sizes.
	}
	return provider.Checksum{}, err
}

// uniformPartSize returns the size of the first part if the sizes of the first
// and last parts are consistent with equal-sized parts, and otherwise 0.
func (s *Store) uniformPartSize(ctx context.Context, ref provider.Ref, size int64, parts int32) (int64, error) {
	header, err := s.head(ctx, Read{Ref: ref, Part: 1})
	if err != nil {
		return 0, err
	}
	first := sizeOf(header)
	last := size - first*int64(parts-1)
	if last <= 0 || last > first {
		return 0, nil
	}
	if parts > 2 {
		if header, err = s.head(ctx, Read{Ref: ref, Part: parts}); err != nil || sizeOf(header) != last {
			return 0, err
		}
	}
	return first, nil
}

// withoutParts returns the checksum if it can be verified without looking up
// part sizes, and otherwise the zero checksum.
func (d digest) withoutParts(size int64) provider.Checksum {
	switch {
	case d.parts == 0:
		return d.Checksum
	case d.parts == 1 && size > 0:
		d.PartSize = size
		return d.Checksum
	}
	return provider.Checksum{}
}

func (s *Store) checksumOf(header http.Header) digest {
	if crc, err := strconv.ParseUint(s.field(header, "Hash-Crc64ecma"), 10, 64); err == nil {
		sum := binary.BigEndian.AppendUint64(nil, crc)
		return digest{Checksum: provider.Checksum{Algorithm: provider.CRC64ECMA, Sum: sum}}
	}
	etag, etagParts, multipart := strings.Cut(unquote(header.Get("Etag")), "-")
	for _, stored := range storedAlgorithms {
		encoded, count, composite := strings.Cut(s.field(header, stored.header), "-")
		if !composite && s.field(header, "Checksum-Type") == "COMPOSITE" {
			count, composite = etagParts, true
		}
		sum, err := base64.StdEncoding.DecodeString(encoded)
		parts, _ := strconv.ParseInt(count, 10, 32)
		if err == nil && len(sum) == stored.size && composite == (parts > 0) {
			return digest{Checksum: provider.Checksum{Algorithm: stored.algorithm, Sum: sum}, parts: int32(parts)}
		}
	}
	if multipart || !s.etagIsMD5(header) {
		return digest{}
	}
	if sum, err := hex.DecodeString(etag); err == nil && len(sum) == md5Size {
		return digest{Checksum: provider.Checksum{Algorithm: provider.MD5, Sum: sum}}
	}
	return digest{}
}

func (s *Store) etagIsMD5(header http.Header) bool {
	customerKey := s.field(header, "Server-Side-Encryption-Customer-Algorithm") != ""
	kmsKey := s.field(header, "Server-Side-Encryption-Aws-Kms-Key-Id") != ""
	if customerKey || kmsKey {
		return false
	}
	rule, encryption := s.catalog.Wire.ETagIsMD5, s.field(header, "Server-Side-Encryption")
	if encryption == "" {
		return rule == provider.UnlessKMS || rule == provider.UnlessEncrypted
	}
	return rule == provider.UnlessKMS && encryption == "AES256"
}
