package steps

import (
	"context"
	"errors"
	"slices"

	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

// refresh looks at those of the objects that are picked, and returns them all as they now are.
func (p *pass) refresh(ctx context.Context, objects []*lifecycle.Object, pick func(*lifecycle.Object) bool) ([]*lifecycle.Object, error) {
	seen, err := p.look(ctx, where(objects, pick))
	if err != nil {
		return nil, err
	}
	return p.applyObservations(ctx, objects, seen, nil)
}

// applyObservations writes sightings into the ledger, settles the calls in doubt that they speak of, and
// returns the objects as they now are. If then is set, it is applied to each sighted object too.
func (p *pass) applyObservations(ctx context.Context, objects []*lifecycle.Object, seen observations, then func(*lifecycle.Object)) ([]*lifecycle.Object, error) {
	before := map[int64]*lifecycle.Object{}
	var sighted []*lifecycle.Object
	faults := 0
	for _, o := range objects {
		if s, ok := seen[o.N]; ok {
			before[o.N], sighted = o, append(sighted, o)
			if provider.KindOf(s.err).Retryable() {
				faults++
			}
		}
	}
	if len(sighted) == 0 {
		return objects, nil
	}
	outage := isOutage(faults, len(sighted))
	var changed []*lifecycle.Object
	err := p.runner.Ledger.UpdateClaims(ctx, p.entry.Number, func(tx *ledger.Tx) error {
		doubts, err := tx.Unresolved(sighted)
		if err != nil {
			return err
		}
		changed, err = tx.Change(sighted, func(o *lifecycle.Object) {
			if o.Billings != before[o.N].Billings || o.Phase != before[o.N].Phase {
				// Another attempt has moved it on since it was read, and knows better.
				p.waitFor(p.now())
			} else if p.absorbOne(tx, o, seen[o.N], doubts[o.N], outage) && then != nil {
				then(o)
			}
		})
		return err
	})
	return merged(objects, changed), err
}

// absorbOne reports whether the sighting was taken.
func (p *pass) absorbOne(tx *ledger.Tx, o *lifecycle.Object, s observation, doubt *lifecycle.Claim, outage bool) bool {
	if provider.KindOf(s.err).Retryable() {
		p.strike(o, s.err, outage)
		return false
	}
	if doubt != nil && doubt.Leased(s.at) {
		p.waitFor(doubt.Until)
		return false
	}
	if doubt != nil {
		p.settleDoubt(tx, o, doubt, s)
	}
	switch {
	case o.Phase == lifecycle.Done:
	case s.err != nil:
		o.Finish(restore.OutcomeFailed, reasonOf(s.err))
	case lifecycle.Undeletes(o.Class) && s.State == provider.Readable:
		p.policy.Undeleted(o, s.Object, s.at)
		keepResource(tx, s.Resource)
	default:
		p.policy.Observe(o, s.Object, s.at)
	}
	return true
}

// settleDoubt decides from the object's state whether a call that got no reply took effect.
func (p *pass) settleDoubt(tx *ledger.Tx, o *lifecycle.Object, claim *lifecycle.Claim, s observation) {
	missed := claim.ClaimState == lifecycle.Missed || s.err != nil
	wasFrozen, mayHaveFrozen := claim.Expiry.IsZero(), claim.Until.After(claim.Expiry)
	lapsed := s.State == provider.Frozen && claim.Days > 0 && p.policy.Days(s.at.Sub(claim.Sent)) >= float64(claim.Days)
	if claim.ClaimState == lifecycle.InDoubt && (s.err != nil || lapsed) {
		tx.Note("The ledger may lack the fees of requests that got no reply, since their objects were deleted or had frozen again before they could be checked.")
	}
	tx.Resolve(o, claim, claim.Until)
	switch {
	case missed:
	case wasFrozen && s.State != provider.Frozen || mayHaveFrozen && s.State == provider.Thawing:
		tx.Bill(o, p.policy.ThawFees(o, claim), claim.Sent, true)
		p.policy.Started(o, claim)
	case wasFrozen:
		// It may yet turn up as the thaw that a later request finds in progress.
		o.ConsecutiveFailures = max(o.ConsecutiveFailures, 1)
	case s.State == provider.Readable && s.Expires.After(claim.Expiry):
		tx.Bill(o, p.policy.RenewalFees(o, claim), claim.Sent, true)
	}
}

func reasonOf(err error) string {
	if errors.Is(err, provider.Changed) {
		return "it was replaced after the plan was made (" + err.Error() + ")"
	}
	return err.Error()
}

// merged returns objects with some of them replaced by their newer selves.
func merged(objects, newer []*lifecycle.Object) []*lifecycle.Object {
	byNumber := make(map[int64]*lifecycle.Object, len(newer))
	for _, o := range newer {
		byNumber[o.N] = o
	}
	objects = slices.Clone(objects)
	for i, o := range objects {
		if replacement, ok := byNumber[o.N]; ok {
			objects[i] = replacement
		}
	}
	return objects
}

// keepResource stores the description of the object that a restore of one object has brought back.
func keepResource(tx *ledger.Tx, resource string) {
	if resource != "" && tx.Totals.Objects.Total == 1 {
		tx.Resource = []byte(resource)
	}
}
