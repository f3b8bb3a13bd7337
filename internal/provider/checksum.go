package provider

import "bytes"

// Compare reports whether two checksums are equal, and whether they are of one kind, without which
// a difference means nothing.
func (c Checksum) Compare(other Checksum) (equal, sameKind bool) {
	sameKind = c.Algorithm != "" && c.Algorithm == other.Algorithm && c.PartSize == other.PartSize
	return sameKind && bytes.Equal(c.Sum, other.Sum), sameKind
}
