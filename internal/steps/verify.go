package steps

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/provider"
)

// errSeenEnough ends a check once the rest of the part can be assumed to be thawing.
var errSeenEnough = errors.New("the sample is large enough")

// verifyStep finds the objects that have thawed, and confirms that they can be read. Where listings
// don't tell, it samples: every three objects found ready allow one more HEAD that finds nothing. So
// a part takes few HEADs while it thaws, and little more than one for each object in all.
type verifyStep struct {
	checker
	began        time.Time
	hits, misses int
	// sweeping means that every object is checked, whatever the sample says.
	sweeping bool
}

func (s *verifyStep) execute(ctx context.Context) error {
	s.began = s.now()
	_, retrying := s.part.Backoffs[contract.Verify]
	mayStopEarly := s.began.Before(s.part.NextFullCheck) && !retrying
	waiting := ledger.InPhase(s.part.Part, lifecycle.Thawing, lifecycle.Verifying)
	// It starts where the last sample stopped, so that a few slow objects can't hide the others.
	err := s.eachPage(ctx, waiting, cmp.Or(s.resumePoint(), s.part.Checks.Cursor), func(page objects) error {
		if err := s.checkPage(ctx, page); err != nil || !mayStopEarly || !s.seenEnough() {
			return err
		}
		return errSeenEnough
	})
	if err != nil && !errors.Is(err, errSeenEnough) {
		return err
	}
	if s.wait.Failure == nil && !s.unfinished {
		s.part.Checks.Last = s.began
		if s.sweeping {
			s.part.Checks.LastSweep = s.began
		}
	}
	return nil
}

func (s *verifyStep) seenEnough() bool {
	probedInVain := s.began.Before(s.part.EarliestReady) && !s.part.Checks.Early && s.hits == 0
	usesListings := s.part.Listing == lifecycle.ListingShowsState && !s.part.Checks.Sparse
	return probedInVain || s.budget() <= 0 && !usesListings
}

func (s *verifyStep) checkPage(ctx context.Context, page objects) error {
	waiting := page.where(func(o *lifecycle.Object) bool { return o.Phase == lifecycle.Thawing || s.stale(o) })
	seen, err := s.observe(ctx, waiting)
	if err != nil {
		return err
	}
	// Most checks find nothing new, and write nothing.
	for _, o := range waiting {
		unchanged := seen[o.N].State == provider.Thawing && o.State == provider.Thawing && !o.Failing()
		if unchanged && !s.policy.WorthRecording(o, s.now()) {
			delete(seen, o.N)
		}
	}
	if page, err = s.applyObservations(ctx, page, seen); err != nil {
		return err
	}
	return s.confirmReadable(ctx, page.where(func(o *lifecycle.Object) bool {
		return o.Phase == lifecycle.Verifying && seen[o.N].err == nil
	}))
}

func (s *verifyStep) observe(ctx context.Context, waiting objects) (observations, error) {
	seen := observations{}
	if !s.worthChecking(ctx, waiting, seen) {
		return seen, nil
	}
	var listed observations
	if !s.part.Checks.Sparse {
		var err error
		if listed, err = s.list(ctx, waiting.where(seen.lacks), s.policy.PagesPerCheck(s.part.Part)); err != nil {
			return nil, err
		}
	}
	maps.Copy(seen, listed)
	s.sample(ctx, waiting.where(seen.lacks).where(s.urgent), seen)
	if err := s.sampleInWaves(ctx, waiting.where(seen.lacks), seen); err != nil {
		return nil, err
	}
	if s.part.Listing != "" || len(listed) > 0 {
		return seen, nil
	}
	// A listing has shown nothing, so find out whether it omits a state that a HEAD shows.
	for _, o := range s.listable(waiting) {
		if showsRestore(seen[o.N].Object) {
			return seen, s.testListing(ctx, o)
		}
	}
	return seen, nil
}

// sampleInWaves sends HEADs for as long as they find objects ready. Once most seem to be, it lists a
// sparse part after all, since those pages will not have to be read again.
func (s *verifyStep) sampleInWaves(ctx context.Context, rest objects, seen observations) error {
	for mayList := s.part.Checks.Sparse; len(rest) > 0 && s.budget() > 0; rest = rest.where(seen.lacks) {
		if mayList && s.hits >= lifecycle.ReadsPerListing {
			listed, err := s.list(ctx, rest, math.MaxInt)
			if err != nil {
				return err
			}
			maps.Copy(seen, listed)
			mayList = false
			continue
		}
		wave := rest[:min(len(rest), s.budget())]
		s.sample(ctx, wave, seen)
		s.part.Checks.Cursor = wave[len(wave)-1].N
	}
	return nil
}

// worthChecking probes one object if it is too early for all of them, since some stores are faster
// than their documents say.
func (s *verifyStep) worthChecking(ctx context.Context, waiting objects, seen observations) bool {
	mayBeReady := func(o *lifecycle.Object) bool { return !s.policy.TooEarly(o, s.began) || s.urgent(o) }
	if s.part.Checks.Early || slices.ContainsFunc(waiting, mayBeReady) {
		return true
	}
	if len(waiting) == 0 || s.hits+s.misses > 0 {
		return false
	}
	o := waiting[0]
	s.sample(ctx, waiting[:1], seen)
	switch kind := s.thawKind(o.Class, o.Tier); seen[o.N].State {
	case provider.Readable:
		s.part.Checks.Early = true
		s.runner.probes.foundReady(kind)
	case provider.Thawing:
		s.runner.probes.foundThawing(kind, s.began.Sub(o.Requested), s.began)
	}
	return s.hits > 0
}

func (s *verifyStep) budget() int { return lifecycle.SampleSize + s.hits/3 - s.misses }

func (s *verifyStep) sample(ctx context.Context, list objects, seen observations) {
	for n, found := range s.stat(ctx, list) {
		seen[n] = found
		if found.State == provider.Readable || errors.Is(found.err, provider.NotFound) {
			s.hits++
		} else {
			s.misses++
		}
	}
}

// urgent objects are checked whatever the sample says.
func (s *verifyStep) urgent(o *lifecycle.Object) bool {
	if o.State == provider.Readable || o.Failing() {
		return true
	}
	s.sweeping = s.sweeping || s.policy.SweepDue(o, s.part.Checks, s.began)
	return s.sweeping || s.policy.TimedOut(o, s.began)
}
