package selection

import (
	"cmp"
	"context"

	"golang.org/x/sync/errgroup"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/spool"
)

// mostProbes is how many archived objects are asked for their state to test a silent listing.
const mostProbes = 50

// silence is what it means that a listing gave no state for an archived object.
type silence uint8

const (
	// meansLittle: the probes were all frozen, and the rest probably are.
	meansLittle silence = iota
	meansFrozen
	// meansNothing: the listing leaves out states that it should show.
	meansNothing
)

// stateReader gives candidates as much of their state as is worth a call.
type stateReader struct {
	*selector
	out     *spool.Spool[candidate]
	heads   *errgroup.Group
	silence silence
	probed  map[provider.Ref]candidate
}

// readStates returns the candidates in a new spool, less those that a HEAD shows to fail the filters.
func (s *selector) readStates(ctx context.Context, all candidates) (*spool.Spool[candidate], error) {
	r := &stateReader{selector: s, out: s.newSpool()}
	if err := r.testSilence(ctx, all); err != nil {
		return nil, err
	}
	r.heads, ctx = errgroup.WithContext(ctx)
	r.heads.SetLimit(s.Jobs)
	for c, err := range all {
		if err = cmp.Or(err, ctx.Err()); err == nil {
			err = r.read(ctx, c)
		}
		if err != nil {
			r.fail(err)
			break
		}
	}
	if err := r.heads.Wait(); err != nil {
		defer r.out.Close()
		return nil, err
	}
	return r.out, nil
}

// fail stops the HEADs with an error, unless one of them has failed first.
func (r *stateReader) fail(err error) { r.heads.Go(func() error { return err }) }

func (r *stateReader) read(ctx context.Context, c candidate) error {
	silent := r.isSilent(&c)
	if probed, ok := r.probed[c.Ref]; ok {
		return r.addIfKept(probed)
	}
	if (c.pending() && r.remote.needsStat(&c)) || (silent && r.silence == meansNothing) {
		r.headLater(ctx, c)
		return nil
	}
	if silent && r.silence == meansFrozen {
		c.State = provider.Frozen
	}
	return r.out.Add(c)
}

func (r *stateReader) headLater(ctx context.Context, c candidate) {
	r.heads.Go(func() error {
		if err := r.head(ctx, &c); err != nil {
			return err
		}
		return r.addIfKept(c)
	})
}

func (r *stateReader) addIfKept(c candidate) error {
	if c.pending() && !r.filter.keepsFacts(&c) {
		r.filteredOut.Add(1)
		return nil
	}
	return r.out.Add(c)
}

// isSilent reports whether a listing that should have shown a thaw of this object showed none.
func (r *stateReader) isSilent(c *candidate) bool {
	return c.pending() && c.learned == fromListing && c.State == provider.Unknown && !r.remote.needsStat(c)
}

// testSilence finds out what a silent listing means, by probes if it never spoke.
func (r *stateReader) testSilence(ctx context.Context, all candidates) error {
	if r.remote.showedState.Load() {
		r.silence = meansFrozen
		return nil
	}
	probes, err := r.pickProbes(all)
	if err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	for i := range probes {
		group.Go(func() error { return r.head(ctx, &probes[i]) })
	}
	if err := group.Wait(); err != nil {
		return err
	}
	r.probed = map[provider.Ref]candidate{}
	for _, c := range probes {
		r.probed[c.Ref] = c
		if c.pending() && c.State != provider.Frozen {
			r.silence = meansNothing
		}
	}
	return nil
}

// pickProbes returns silent candidates at even steps, doubling the step whenever there are too many.
func (r *stateReader) pickProbes(all candidates) ([]candidate, error) {
	var probes []candidate
	count, step := 0, 1
	for c, err := range all {
		if err != nil {
			return nil, err
		}
		if !r.isSilent(&c) {
			continue
		}
		if count%step == 0 {
			probes = append(probes, c)
		}
		if count++; len(probes) > mostProbes {
			half := (len(probes) + 1) / 2
			for i := range half {
				probes[i] = probes[2*i]
			}
			probes, step = probes[:half], 2*step
		}
	}
	return probes, nil
}

// head reads a candidate afresh, and fails it if the object is gone or denied.
func (r *stateReader) head(ctx context.Context, c *candidate) error {
	fresh, err := r.remote.stat(ctx, c.Ref)
	if ofRemote(err) != nil {
		return r.explain(err, c.Ref)
	}
	if err != nil {
		r.failFor(c, err.Error())
		return nil
	}
	fresh.Ref, fresh.Noncurrent = c.Ref, c.Noncurrent
	c.Object, c.Observed, c.learned = fresh.Object, fresh.Observed, fromStat
	return nil
}
