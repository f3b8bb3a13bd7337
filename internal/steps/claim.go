package steps

import (
	"context"
	"time"

	"github.com/google/uuid"
	"github.com/shopspring/decimal"

	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/pricing"
)

// A claim's calls start within sendWithin, and end within replyWithin: well before its lease does.
const (
	sendWithin  = 2 * time.Second
	replyWithin = 8 * time.Second
	lease       = 10 * time.Second
)

// claimedRequest is one claimed restore request.
type claimedRequest struct {
	object *lifecycle.Object
	claim  *lifecycle.Claim
	// observed is when the state was seen that the request rests on.
	observed time.Time
	result   callResult
}

// requestBuilder says which request an object needs now, if any.
type requestBuilder func(tx *ledger.Tx, o *lifecycle.Object, now time.Time) (lifecycle.Intent, bool)

// claim takes, for those of the objects that need a request, the sole right to send it, and
// reserves its cost. An object is passed over if anyone may have touched it since it was last seen.
func (p *pass) claim(ctx context.Context, objects []*lifecycle.Object, intend requestBuilder) (claimed []*claimedRequest, err error) {
	holder := uuid.NewString()
	err = p.runner.Ledger.UpdateClaims(ctx, p.entry.Number, func(tx *ledger.Tx) error {
		if stopped(tx.Restore) {
			return errHalted
		}
		own, err := tx.Unresolved(objects)
		if err != nil {
			return err
		}
		rivalsOf, err := tx.OtherClaims(objects)
		if err != nil {
			return err
		}
		now := p.now()
		_, err = tx.Change(objects, func(o *lifecycle.Object) {
			if own[o.N] != nil || o.Phase != lifecycle.Done && !p.fresh(o) {
				p.waitFor(now)
				return
			}
			intent, needed := intend(tx, o, now)
			if !needed || !p.seenAfterOtherClaims(tx, o, rivalsOf(o)) || !p.reserve(tx, o, intent.Whole, whatFor(o)) {
				return
			}
			claim := tx.Claim(o, lifecycle.Claim{
				Holder: holder, Sent: now, Until: now.Add(lease), Expiry: o.Expires,
				Tier: intent.Tier, Days: intent.Days, Amount: intent.Call.Known(),
			})
			claimed = append(claimed, &claimedRequest{object: o, claim: claim, observed: o.Observed})
			// Until the answer is recorded, nothing is known of the object.
			o.Observed = time.Time{}
		})
		return err
	})
	return claimed, err
}

// unleased leaves out the objects whose calls may still be under way, as a look would prove nothing.
func (p *pass) unleased(ctx context.Context, objects []*lifecycle.Object) ([]*lifecycle.Object, error) {
	doubts, err := p.runner.Ledger.Unresolved(ctx, p.entry.Number)
	now := p.now()
	return where(objects, func(o *lifecycle.Object) bool {
		claim := doubts[o.N]
		if claim != nil && claim.Leased(now) {
			p.waitFor(claim.Until)
			return false
		}
		return true
	}), err
}

func (p *pass) fresh(o *lifecycle.Object) bool { return p.policy.Fresh(o, p.entry.Waited, p.now()) }

func (p *pass) stale(o *lifecycle.Object) bool { return !p.fresh(o) }

// seenAfterOtherClaims reports whether the object was seen after every other restore's claim on it had ended.
func (p *pass) seenAfterOtherClaims(tx *ledger.Tx, o *lifecycle.Object, rivals []*lifecycle.Claim) bool {
	for _, rival := range rivals {
		if rival.ClaimState != lifecycle.Missed && !o.Observed.After(rival.Until) {
			o.Observed = time.Time{}
			p.waitFor(rival.Until)
			return false
		}
	}
	for _, rival := range rivals {
		// Its owner must not take the effect of our call for that of its own.
		if rival.ClaimState == lifecycle.InDoubt && rival.Expiry.Equal(o.Expires) {
			rival.ClaimState = lifecycle.Missed
			tx.SaveClaim(rival)
		}
	}
	return true
}

// reserve makes the object's reserve cover a cost, inside Change, and reports whether the cap let it.
func (p *pass) reserve(tx *ledger.Tx, o *lifecycle.Object, cost pricing.Charges, what string) bool {
	whole := cost.Known()
	shortfall := whole.Sub(decimal.Min(whole, o.Reserved))
	if unpriced := cost.Missing(); tx.Account.Cap != nil && len(unpriced) > 0 {
		p.capped(&capReached{what: what, unpriced: unpriced})
		return false
	}
	if !tx.Account.Fits(shortfall) {
		p.capped(&capReached{what: what, shortfall: shortfall})
		return false
	}
	o.Reserved = o.Reserved.Add(shortfall)
	return true
}

func whatFor(o *lifecycle.Object) string {
	switch {
	case !o.Expires.IsZero():
		return "a renewal"
	case o.Billings > 0:
		return "a second thaw of what has frozen again"
	}
	return "a thaw that costs more than was quoted"
}
