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

// sample keeps the request's number of pending candidates: those whose names, hashed with the seed,
// draw the lowest lots. So the choice does not depend on how they were found. Failures stay, since
// they need attention either way. A second sample changes nothing.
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
	lots, population, err := lowestLots(all, seed, size)
	if err != nil {
		return nil, err
	}
	if population <= int64(size) {
		s.note("The sample is the whole selection, which has only %s.", human.Plural(population, "object"))
		return all, nil
	}
	s.note("Sampled %s of %s; --seed %d chooses the same again.", human.Count(size), human.Plural(population, "object"), seed)
	highest := lots[size-1]
	return func(yield func(candidate, error) bool) {
		for c, err := range all {
			keep := err != nil || c.Outcome == restore.OutcomeFailed || (c.pending() && lot(seed, &c) <= highest)
			if keep && !yield(c, err) {
				return
			}
		}
	}, nil
}

// lowestLots returns, in order, at least the size lowest lots, in memory for twice as many.
func lowestLots(all candidates, seed int64, size int) (lots []uint64, population int64, err error) {
	for c, err := range all {
		if err != nil {
			return nil, 0, err
		}
		if !c.pending() {
			continue
		}
		population++
		if lots = append(lots, lot(seed, &c)); len(lots)/2 >= size {
			slices.Sort(lots)
			lots = lots[:size]
		}
	}
	slices.Sort(lots)
	return lots, population, nil
}

func lot(seed int64, c *candidate) uint64 {
	var room [256]byte
	name := spool.AppendInt(room[:0], seed)
	name = spool.AppendText(spool.AppendText(spool.AppendText(name, c.Bucket), c.Key), c.Version)
	sum := sha256.Sum256(name)
	return binary.BigEndian.Uint64(sum[:])
}
