package selection

import (
	"crypto/sha256"
	"encoding/binary"
	"math/rand/v2"
	"slices"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/spool"
	"github.com/thaw-restore/thaw/restore"
)

// seedRange keeps a seed that thaw picks short enough to type.
const seedRange = 1_000_000_000

// sample keeps the requested number of pending candidates: those with the lowest hash of seed, bucket, key
// and version. The choice therefore does not depend on how they were found. Failed candidates are always
// kept, since they need attention either way. Only the first call samples; later ones return all unchanged.
func (s *selector) sample(all candidates) (candidates, error) {
	if s.Request.Sample == 0 || s.sampled {
		return all, nil
	}
	s.sampled = true
	seed := rand.Int64N(seedRange)
	if s.Request.Seed != nil {
		seed = *s.Request.Seed
	}
	size := s.Request.Sample
	hashes, population, err := lowestHashes(all, seed, size)
	if err != nil {
		return nil, err
	}
	if population <= int64(size) {
		s.note("The sample is the whole selection, which has only %s.", human.Plural(population, "object"))
		return all, nil
	}
	s.note("Sampled %s of %s; --seed %d chooses the same again.",
		human.Count(size), human.Plural(population, "object"), seed)
	highest := hashes[size-1]
	return func(yield func(candidate, error) bool) {
		for c, err := range all {
			alwaysKept := err != nil || c.Outcome == restore.OutcomeFailed
			inSample := c.pending() && sampleHash(seed, &c) <= highest
			if (alwaysKept || inSample) && !yield(c, err) {
				return
			}
		}
	}, nil
}

// lowestHashes returns, sorted, at least the size lowest hashes of the pending candidates, and the number of
// those candidates. It holds at most twice size hashes in memory.
func lowestHashes(all candidates, seed int64, size int) (hashes []uint64, population int64, err error) {
	for c, err := range all {
		if err != nil {
			return nil, 0, err
		}
		if !c.pending() {
			continue
		}
		population++
		if hashes = append(hashes, sampleHash(seed, &c)); len(hashes)/2 >= size {
			slices.Sort(hashes)
			hashes = hashes[:size]
		}
	}
	slices.Sort(hashes)
	return hashes, population, nil
}

func sampleHash(seed int64, c *candidate) uint64 {
	var buffer [256]byte
	name := spool.AppendInt(buffer[:0], seed)
	name = spool.AppendText(spool.AppendText(spool.AppendText(name, c.Bucket), c.Key), c.Version)
	sum := sha256.Sum256(name)
	return binary.BigEndian.Uint64(sum[:])
}
