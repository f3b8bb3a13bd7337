package steps

import (
	"context"
	"errors"
	"time"

	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/remote"
	"github.com/thaw-restore/thaw/restore"
)

// settleTime is how long a call whose connection broke is given to show its effect.
const settleTime = 500 * time.Millisecond

// record writes the errands' answers and their fees in one transaction.
func (p *pass) record(ctx context.Context, claimed []*claimedRequest) (recorded []*lifecycle.Object, err error) {
	byObject := map[int64]*claimedRequest{}
	var objects []*lifecycle.Object
	faults := 0
	for _, e := range claimed {
		byObject[e.object.N], objects = e, append(objects, e.object)
		if errors.Is(e.result.err, provider.Transient) {
			faults++
		}
	}
	outage := isOutage(faults, len(claimed))
	err = p.runner.Ledger.UpdateClaims(ctx, p.entry.Number, func(tx *ledger.Tx) error {
		held, err := tx.Unresolved(objects)
		if err != nil {
			return err
		}
		recorded, err = tx.Change(objects, func(o *lifecycle.Object) {
			e, claim := byObject[o.N], held[o.N]
			if claim == nil || claim.Holder != e.claim.Holder || claim.ClaimState != lifecycle.InDoubt {
				// The lease ran out, and another attempt has judged the call by its effect.
				p.waitFor(p.now())
				return
			}
			claim.Days = e.claim.Days
			p.recordOne(tx, o, claim, e, outage)
		})
		return err
	})
	return recorded, err
}

func (p *pass) recordOne(tx *ledger.Tx, o *lifecycle.Object, claim *lifecycle.Claim, e *claimedRequest, outage bool) {
	now, result := p.now(), e.result
	if errors.Is(result.err, provider.Transient) {
		if !errors.Is(result.err, remote.ErrNoReply) {
			claim.Until = lifecycle.Earlier(claim.Until, now.Add(settleTime))
			tx.SaveClaim(claim)
		}
		p.strike(o, result.err, outage)
		return
	}
	tx.Resolve(o, claim, now)
	switch {
	case result.sent && result.err == nil:
		p.recordAnswer(tx, o, claim, result)
	case provider.KindOf(result.err).ObjectLevel():
		p.progressed()
		p.recordRefusal(o, claim, result.err)
	case result.err != nil:
		o.Observed = e.observed
		p.faulted(result.err)
	default:
		o.Observed = e.observed
		p.waitFor(now)
	}
}

func (p *pass) recordAnswer(tx *ledger.Tx, o *lifecycle.Object, claim *lifecycle.Claim, result callResult) {
	now, reply := p.now(), result.reply
	switch reply.Answer {
	case provider.Started:
		tx.Bill(o, p.policy.ThawFees(o, claim), now, result.inferred)
		p.policy.Started(o, claim)
	case provider.Undeleted:
		tx.Bill(o, p.policy.ThawFees(o, claim), now, result.inferred)
		p.policy.Undeleted(o, reply.Live, now)
		keepResource(tx, reply.Live.Resource)
	case provider.Extended:
		tx.Bill(o, p.policy.RenewalFees(o, claim), now, false)
		o.ConsecutiveFailures = 0
	case provider.InProgress:
		if o.Phase != lifecycle.Done {
			p.policy.Joined(o, now)
			o.Observed = now
		}
	case provider.AlreadyOpen, provider.NotArchived:
		switch {
		case reply.Answer == provider.NotArchived && o.Class == provider.SoftDeleted:
			o.Finish(restore.OutcomeFailed, "objectNotSoftDeleted: this generation is live or noncurrent; to make a noncurrent one live, name it with --version-id")
		case lifecycle.Undeletes(o.Class):
			p.policy.Undeleted(o, reply.Live, now)
			keepResource(tx, reply.Live.Resource)
		case claim.Expiry.IsZero():
			// The next look should find it readable. A store that keeps saying both things is at fault.
			p.strike(o, &provider.Error{Kind: provider.Transient, Message: "the store shows it as frozen, and says that it needs no restore"}, false)
			return
		}
	}
	p.progressed()
}

func (p *pass) recordRefusal(o *lifecycle.Object, claim *lifecycle.Claim, err error) {
	renewal := !claim.Expiry.IsZero()
	switch {
	case o.Phase == lifecycle.Done:
	case renewal && errors.Is(err, provider.Rejected), renewal && errors.Is(err, provider.Denied) && o.Phase == lifecycle.Delivering:
		// It is readable all the same, for as long as its window lasts.
		p.policy.RenewalRefused(o, p.now())
	case errors.Is(err, provider.Changed) && lifecycle.Undeletes(o.Class) && !p.policy.HasPreconditions() && !p.policy.Request.ReplaceLive && !p.policy.Consumes():
		o.Finish(restore.OutcomeSkipped, "a live object took the name after the plan was made; use --replace-live to replace it")
	default:
		o.Finish(restore.OutcomeFailed, err.Error())
	}
}
