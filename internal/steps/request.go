package steps

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/provider"
)

// capacityPatience is how long a tier without capacity is tried before a slower one is used.
const capacityPatience = 15 * time.Minute

// request asks for the thaw of each queued object that is frozen, and joins those that are not.
func (p *pass) request(ctx context.Context) error {
	for page, err := range p.pages(ctx, ledger.InPhase(p.part.Part, lifecycle.Queued)) {
		if err == nil {
			err = p.requestPage(ctx, page)
		}
		if errors.Is(err, provider.NoCapacity) && p.part.NoCapacitySince.IsZero() {
			p.part.NoCapacitySince = p.now()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (p *pass) requestPage(ctx context.Context, page []*lifecycle.Object) error {
	page, err := p.unleased(ctx, page)
	if err != nil {
		return err
	}
	if page, err = p.testListing(ctx, page); err != nil {
		return err
	}
	// One listing serves the whole page. Single looks wait for their group, so that they stay fresh.
	listed, err := p.list(ctx, where(page, p.unsure))
	if err != nil {
		return err
	}
	if page, err = p.applyObservations(ctx, page, listed, nil); err != nil {
		return err
	}
	for len(page) > 0 {
		size := min(len(page), p.groupSize(page[0].Class))
		if _, err := p.requestGroup(ctx, page[:size]); err != nil {
			return err
		}
		page = page[size:]
	}
	return nil
}

// testListing requests objects one at a time until one can show whether listings carry restore
// state. If they do, a listing that showed none has said that an object is frozen. It returns the rest.
func (p *pass) testListing(ctx context.Context, page []*lifecycle.Object) ([]*lifecycle.Object, error) {
	const tries = 3
	for try := 0; try < tries && p.part.Listing == "" && len(p.listable(page)) > 0 && p.policy.Class(page[0].Class).Name != ""; try++ {
		tested, err := p.requestGroup(ctx, page[:1])
		if err != nil {
			return nil, err
		}
		if o := tested[0]; o.Version == "" && (o.State == provider.Thawing || !o.Expires.IsZero()) {
			if err := p.learnListing(ctx, o); err != nil {
				return nil, err
			}
		}
		page = page[1:]
	}
	return page, nil
}

// unsure reports whether a queued object must be looked at before it is requested.
func (p *pass) unsure(o *lifecycle.Object) bool {
	return o.Phase == lifecycle.Queued && (p.stale(o) || !p.frozen(o))
}

func (p *pass) frozen(o *lifecycle.Object) bool {
	return o.State == provider.Frozen || o.State == provider.Unknown && p.trustsAbsence(o.Class)
}

// requestGroup returns the group as it now is.
func (p *pass) requestGroup(ctx context.Context, group []*lifecycle.Object) ([]*lifecycle.Object, error) {
	group, err := p.refresh(ctx, group, p.unsure)
	if err != nil {
		return nil, err
	}
	frozen := where(group, func(o *lifecycle.Object) bool { return o.Phase == lifecycle.Queued && !p.unsure(o) })
	if len(frozen) < len(where(group, func(o *lifecycle.Object) bool { return o.Phase == lifecycle.Queued })) {
		p.waitFor(time.Time{})
	}
	sent, err := p.send(ctx, frozen, p.intendThaw)
	return merged(group, sent), err
}

func (p *pass) intendThaw(tx *ledger.Tx, o *lifecycle.Object, now time.Time) (lifecycle.Intent, bool) {
	if o.Phase != lifecycle.Queued || !p.frozen(o) || p.policy.DropIfReleased(o, &tx.Progress) {
		return lifecycle.Intent{}, false
	}
	tier, class := o.Tier, p.policy.Class(o.Class)
	if crowded := p.part.NoCapacitySince; !crowded.IsZero() && now.Sub(crowded) > p.policy.Scaled(capacityPatience, 2*time.Second) && tier == p.policy.TierOf(class) {
		if slower, ok := lifecycle.Slower(class, tier); ok {
			tx.Note(fmt.Sprintf("The %s tier had no capacity for 15 minutes, so the rest of %s gets %s.", tier, class.Name, slower))
			tier = slower
		}
	}
	return p.policy.Thaw(o, tier, now), true
}
