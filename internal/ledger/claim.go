package ledger

import (
	"context"
	"database/sql"
	"slices"
	"strings"
	"time"

	"github.com/thaw-restore/thaw/internal/lifecycle"
)

var claims = table{name: "claims", keys: 2, fixed: 3, columns: strings.Fields(
	"restore n subject version etag holder standing sent_at until_at expiry_at tier days amount")}

func claimValues(c *lifecycle.Claim) []any {
	return []any{
		c.Restore, c.N, []byte(c.Subject), []byte(c.Version), c.ETag, c.Holder, int64(c.ClaimState),
		micros(c.Sent), micros(c.Until), micros(c.Expiry), string(c.Tier), int64(c.Days), c.Amount.String(),
	}
}

func scanClaim(rows *sql.Rows) (*lifecycle.Claim, error) {
	var c lifecycle.Claim
	err := rows.Scan(&c.Restore, &c.N, text{&c.Subject}, text{&c.Version}, &c.ETag, &c.Holder, &c.ClaimState,
		instant{&c.Sent}, instant{&c.Until}, instant{&c.Expiry}, &c.Tier, &c.Days, &c.Amount)
	return &c, err
}

// Claims are a restore's unresolved claims, by object number.
type Claims map[int64]*lifecycle.Claim

func (s session) unresolved(ctx context.Context, condition string, number int64) (Claims, error) {
	list, err := collect(ctx, s, scanClaim, "SELECT "+claims.list()+" FROM claims WHERE "+condition, number, int64(lifecycle.Resolved))
	byObject := make(Claims, len(list))
	for _, claim := range list {
		byObject[claim.N] = claim
	}
	return byObject, err
}

// Unresolved returns the restore's claims whose outcome is not yet recorded.
func (l *Ledger) Unresolved(ctx context.Context, number int64) (Claims, error) {
	// "+ 0" steers to the index of standings, as nearly all of a restore's claims are resolved.
	return l.read().unresolved(ctx, "restore + 0 = ? AND standing < ?", number)
}

// Unresolved returns the restore's claims on some objects whose outcome is not yet recorded.
// Changing one needs UpdateClaims.
func (tx *Tx) Unresolved(on []*lifecycle.Object) (Claims, error) {
	return tx.session.unresolved(tx.ctx, "restore = ? AND standing <> ? AND n IN ("+numbers(on)+")", tx.Number)
}

// DoubtedRenewals counts a part's renewals that have no answer, and says when the last lease ends.
func (tx *Tx) DoubtedRenewals(part int) (count int64, until time.Time, err error) {
	err = tx.session.each(tx.ctx, func(rows *sql.Rows) error { return rows.Scan(&count, instant{&until}) },
		`SELECT count(*), max(until_at) FROM claims c WHERE restore + 0 = ? AND standing IN (?, ?) AND expiry_at > 0
			AND EXISTS (SELECT 1 FROM objects o WHERE o.restore = c.restore AND o.n = c.n AND part = ? AND phase IN (?, ?))`,
		tx.Number, int64(lifecycle.InDoubt), int64(lifecycle.Missed), part, int64(lifecycle.Delivering), int64(lifecycle.Kept))
	return count, until, err
}

func (tx *Tx) subject(o *lifecycle.Object) string {
	return tx.Plan.Service + "\n" + o.Bucket + "\n" + o.Key
}

// OtherClaims returns a lookup of other restores' claims on some objects. It needs UpdateClaims.
func (tx *Tx) OtherClaims(of []*lifecycle.Object) (func(*lifecycle.Object) []*lifecycle.Claim, error) {
	subjects := make([]string, len(of))
	for i, object := range of {
		subjects[i] = tx.subject(object)
	}
	list, err := collect(tx.ctx, tx.session, scanClaim,
		"SELECT "+claims.list()+" FROM claims WHERE subject >= ? AND subject <= ? AND restore <> ?",
		[]byte(slices.Min(subjects)), []byte(slices.Max(subjects)), tx.Number)
	bySubject := map[string][]*lifecycle.Claim{}
	for _, claim := range list {
		bySubject[claim.Subject] = append(bySubject[claim.Subject], claim)
	}
	return func(o *lifecycle.Object) []*lifecycle.Claim {
		return slices.DeleteFunc(slices.Clone(bySubject[tx.subject(o)]), func(c *lifecycle.Claim) bool {
			sameVersion := c.Version == o.Version || (c.Version == "" || o.Version == "") && c.ETag == o.ETag
			return !sameVersion
		})
	}, err
}

// Claim enters a claim on an object, inside Change, and moves its amount from the object's reserve.
func (tx *Tx) Claim(o *lifecycle.Object, claim lifecycle.Claim) *lifecycle.Claim {
	claim.Restore, claim.N, claim.Subject, claim.Version, claim.ETag = tx.Number, o.N, tx.subject(o), o.Version, o.ETag
	o.Reserved = o.Reserved.Sub(claim.Amount)
	tx.Account.Reserved = tx.Account.Reserved.Add(claim.Amount)
	tx.claims = append(tx.claims, &claim)
	return &claim
}

// Resolve ends a claim, inside Change, and gives its amount back to the object for Bill to draw on.
func (tx *Tx) Resolve(o *lifecycle.Object, claim *lifecycle.Claim, now time.Time) {
	if o.Phase != lifecycle.Done {
		o.Reserved = o.Reserved.Add(claim.Amount)
	}
	tx.Account.Reserved = tx.Account.Reserved.Sub(claim.Amount)
	claim.ClaimState, claim.Until = lifecycle.Resolved, now
	tx.SaveClaim(claim)
}

// SaveClaim writes a claim's changed standing or lease.
func (tx *Tx) SaveClaim(claim *lifecycle.Claim) {
	if !slices.Contains(tx.claims, claim) {
		tx.claims = append(tx.claims, claim)
	}
}

// ForgetClaims deletes every restore's claims that were resolved before a time.
func (l *Ledger) ForgetClaims(ctx context.Context, before time.Time) error {
	return l.transact(ctx, func(ctx context.Context, s session) error {
		return s.exec(ctx, "DELETE FROM claims WHERE standing = ? AND until_at < ?", int64(lifecycle.Resolved), micros(before))
	})
}
