package steps

import (
	"context"
	"fmt"
	"maps"
	"math"
	"time"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

// check is one round of asking which objects are ready. Where listings don't tell, it samples:
// every object found ready buys a third of a look at another, so a part costs few looks while it
// thaws, and little more than one for each object in all.
type check struct {
	*pass
	began        time.Time
	hits, misses int
	// sweeping means that every object is looked at, whatever the sample says.
	sweeping bool
}

// verify finds the objects that have thawed, and proves that they can be read.
func (p *pass) verify(ctx context.Context) error {
	c := &check{pass: p, began: p.now()}
	if err := c.checkAll(ctx); err != nil {
		return err
	}
	if p.left.fault == nil && !p.left.unfinished {
		p.part.Checks.Last = c.began
		if c.sweeping {
			p.part.Checks.LastSweep = c.began
		}
	}
	return nil
}

func (c *check) checkAll(ctx context.Context) error {
	thawing, cursor := ledger.InPhase(c.part.Part, lifecycle.Thawing), c.part.Checks.Cursor
	calm := c.began.Before(c.part.NextFullCheck)
	// From where the last sample stopped, so that a few slow objects can't hide the others.
	for _, filter := range []ledger.Filter{thawing.Between(cursor, math.MaxInt64), thawing.Between(0, cursor)} {
		for page, err := range c.pages(ctx, filter) {
			if err == nil {
				err = c.checkPage(ctx, page)
			}
			if err != nil || calm && c.seenEnough() {
				return err
			}
		}
	}
	return nil
}

// seenEnough reports whether the rest of the part can be taken for still thawing.
func (c *check) seenEnough() bool {
	probedInVain := c.began.Before(c.part.EarliestReady) && !c.part.Checks.Early && c.hits == 0
	return probedInVain || c.budget() <= 0 && c.part.Listing != lifecycle.ListingShowsState
}

func (c *check) checkPage(ctx context.Context, page []*lifecycle.Object) error {
	waiting := where(page, func(o *lifecycle.Object) bool { return o.State != provider.Readable || c.stale(o) })
	seen, err := c.sight(ctx, waiting)
	if err != nil {
		return err
	}
	// Most checks find nothing new, and write nothing. A keep needs to know when a thaw was last seen.
	for _, o := range waiting {
		if s, ok := seen[o.N]; ok && s.err == nil && s.State == provider.Thawing && o.State == provider.Thawing && !c.late(o) && c.policy.Request.Keep == 0 {
			delete(seen, o.N)
		}
	}
	if page, err = c.applyObservations(ctx, page, seen, c.timeOut); err != nil {
		return err
	}
	return c.prove(ctx, where(page, func(o *lifecycle.Object) bool { return o.Phase == lifecycle.Thawing && o.State == provider.Readable }))
}

func (c *check) sight(ctx context.Context, waiting []*lifecycle.Object) (observations, error) {
	seen := observations{}
	if len(waiting) == 0 {
		return seen, nil
	}
	if !c.part.Checks.Early && len(where(waiting, c.tooEarly)) == len(waiting) {
		if c.hits+c.misses > 0 {
			return seen, nil
		}
		if err := c.probe(ctx, waiting[0], seen); err != nil || c.hits == 0 {
			return seen, err
		}
	}
	listed, err := c.list(ctx, seen.missing(waiting))
	if err != nil {
		return nil, err
	}
	maps.Copy(seen, listed)
	if err := c.sample(ctx, where(seen.missing(waiting), c.urgent), seen); err != nil {
		return nil, err
	}
	for rest := seen.missing(waiting); len(rest) > 0 && c.budget() > 0; {
		wave := rest[:min(len(rest), c.budget())]
		if err := c.sample(ctx, wave, seen); err != nil {
			return nil, err
		}
		rest, c.part.Checks.Cursor = rest[len(wave):], wave[len(wave)-1].N
	}
	return seen, c.doubtListing(ctx, waiting, listed, seen)
}

// probe looks at one object before its tier's time.
func (c *check) probe(ctx context.Context, o *lifecycle.Object, seen observations) error {
	err := c.sample(ctx, []*lifecycle.Object{o}, seen)
	switch kind := c.thawKind(o.Class, o.Tier); seen[o.N].State {
	case provider.Readable:
		c.part.Checks.Early = true
		c.runner.probes.foundReady(kind)
	case provider.Thawing:
		c.runner.probes.foundThawing(kind, c.began.Sub(o.Requested), c.began)
	}
	return err
}

// doubtListing stops the use of listings once one has kept quiet about a thaw that a look has shown.
func (c *check) doubtListing(ctx context.Context, waiting []*lifecycle.Object, listed, seen observations) error {
	if c.part.Listing != "" || len(listed) > 0 {
		return nil
	}
	for _, o := range c.listable(waiting) {
		if s := seen[o.N]; s.State == provider.Thawing || !s.Expires.IsZero() {
			return c.learnListing(ctx, o)
		}
	}
	return nil
}

func (c *check) budget() int { return lifecycle.SampleSize + c.hits/3 - c.misses }

func (c *check) sample(ctx context.Context, objects []*lifecycle.Object, seen observations) error {
	found, err := c.stat(ctx, objects)
	for n, s := range found {
		seen[n] = s
		if s.State == provider.Readable || provider.KindOf(s.err).ObjectLevel() {
			c.hits++
		} else {
			c.misses++
		}
	}
	return err
}

func (c *check) tooEarly(o *lifecycle.Object) bool {
	return c.policy.TooEarly(o, c.began) && !c.urgent(o)
}

// urgent objects are looked at whatever the sample says.
func (c *check) urgent(o *lifecycle.Object) bool {
	if o.State == provider.Thawing && c.policy.SweepDue(o, c.part.Checks, c.began) {
		c.sweeping = true
	}
	return c.sweeping || o.State == provider.Readable || c.late(o)
}

func (c *check) late(o *lifecycle.Object) bool {
	return !c.began.Before(c.policy.Deadline(c.policy.Timing(o.Class, o.Tier), o.Requested))
}

// timeOut fails an object that a fresh look has found still thawing past its deadline.
func (c *check) timeOut(o *lifecycle.Object) {
	if o.Phase == lifecycle.Thawing && o.State == provider.Thawing && c.late(o) {
		waited := time.Duration(float64(c.began.Sub(o.Requested)) * c.policy.Plan.Scale)
		o.Finish(restore.OutcomeFailed, fmt.Sprintf("timed out: still thawing %s after its request; retry to wait longer, at no new fee", human.Span(waited)))
	}
}
