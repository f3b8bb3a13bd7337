package steps

import (
	"context"
	"time"

	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/lifecycle"
)

// renew extends the windows that are about to close, or that end before they are wanted to.
func (p *pass) renew(ctx context.Context) error {
	due := ledger.DueForRenewal(p.part.Part, p.now(), p.policy.KeepsAll(&p.entry.Progress))
	for page, err := range p.pages(ctx, due) {
		if err == nil {
			err = p.renewPage(ctx, page)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (p *pass) renewPage(ctx context.Context, page []*lifecycle.Object) error {
	page, err := p.unleased(ctx, page)
	if err != nil {
		return err
	}
	// Someone else may have extended a window at any time, and a renewal could shorten theirs.
	listed, err := p.list(ctx, page)
	if err != nil {
		return err
	}
	if page, err = p.applyObservations(ctx, page, listed, nil); err != nil {
		return err
	}
	var renewed []*lifecycle.Object
	for len(page) > 0 {
		size := min(len(page), p.groupSize(page[0].Class))
		group, err := p.refresh(ctx, page[:size], func(o *lifecycle.Object) bool {
			_, seen := listed[o.N]
			return !seen || p.stale(o)
		})
		if err != nil {
			return err
		}
		sent, err := p.send(ctx, where(group, p.needsRenewal), p.intendRenewal)
		if err != nil {
			return err
		}
		renewed, page = append(renewed, sent...), page[size:]
	}
	return p.readNewExpiries(ctx, renewed)
}

func (p *pass) needsRenewal(o *lifecycle.Object) bool {
	return (o.Phase == lifecycle.Delivering || o.Phase == lifecycle.Kept) && !o.RenewAt.After(p.now())
}

func (p *pass) intendRenewal(tx *ledger.Tx, o *lifecycle.Object, now time.Time) (lifecycle.Intent, bool) {
	if !p.needsRenewal(o) {
		return lifecycle.Intent{}, false
	}
	return p.policy.Renewal(o, p.policy.KeepsAll(&tx.Progress), now)
}

// readNewExpiries learns what the answered renewals did, which their replies do not say.
func (p *pass) readNewExpiries(ctx context.Context, renewed []*lifecycle.Object) error {
	renewed = where(renewed, func(o *lifecycle.Object) bool {
		return o.Observed.IsZero() && !o.Expires.IsZero() && o.ConsecutiveFailures == 0
	})
	seen, err := p.look(ctx, renewed)
	if err != nil {
		return err
	}
	before := map[int64]time.Time{}
	for _, o := range renewed {
		before[o.N] = o.Expires
	}
	_, err = p.applyObservations(ctx, renewed, seen, func(o *lifecycle.Object) {
		if !o.Expires.IsZero() && !o.Expires.After(before[o.N]) && o.Phase != lifecycle.Done {
			p.policy.RenewalRefused(o, p.now())
		}
	})
	return err
}
