package ledger

import (
	"context"
	"database/sql"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/thaw-restore/thaw/restore"
)

// Standing says what is known of a claim's call.
type Standing uint8

// The standings. Their numbers are stored.
const (
	// InDoubt means that the call may have been sent, and no answer is recorded.
	InDoubt Standing = iota
	// Missed means that another restore saw, after the lease, that the call had no effect.
	Missed
	// Resolved claims stay a while, to tell other restores that the object's state has moved.
	Resolved
)

// Claim is the right to send one restore request for one object, and the record that one may
// have been sent.
type Claim struct {
	Restore int64
	N       int64
	// subject is the store, the bucket and the key. Versions share it, because one restore may
	// name by its id the version that another knows as the current one.
	subject string
	Version string
	ETag    string

	// Holder is the attempt that may record the answer.
	Holder   string
	Standing Standing
	Sent     time.Time
	// Until ends the lease. The call ends sooner, so a look after this time shows its effect.
	Until time.Time
	// Expiry is the window's end before the call; zero if the object was frozen.
	Expiry time.Time
	Tier   restore.Tier
	Days   int
	// Amount is reserved for the call until the claim is resolved.
	Amount decimal.Decimal
}

// Leased reports whether the claim's call may still be under way at a time.
func (c *Claim) Leased(at time.Time) bool { return c.Standing == InDoubt && !at.After(c.Until) }

var claims = table{name: "claims", keys: 2, fixed: 3, columns: strings.Fields(
	"restore n subject version etag holder standing sent_at until_at expiry_at tier days amount")}

func claimValues(c *Claim) []any {
	return []any{
		c.Restore, c.N, []byte(c.subject), []byte(c.Version), c.ETag, c.Holder, int64(c.Standing),
		micros(c.Sent), micros(c.Until), micros(c.Expiry), string(c.Tier), int64(c.Days), c.Amount.String(),
	}
}

func scanClaim(rows *sql.Rows) (*Claim, error) {
	var c Claim
	err := rows.Scan(&c.Restore, &c.N, text{&c.subject}, text{&c.Version}, &c.ETag, &c.Holder, &c.Standing,
		instant{&c.Sent}, instant{&c.Until}, instant{&c.Expiry}, &c.Tier, &c.Days, &c.Amount)
	return &c, err
}

// Claims are a restore's unresolved claims, by object number.
type Claims map[int64]*Claim

func (s session) unresolved(ctx context.Context, condition string, number int64) (Claims, error) {
	list, err := collect(ctx, s, scanClaim, "SELECT "+claims.list()+" FROM claims WHERE "+condition, number, int64(Resolved))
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
func (tx *Tx) Unresolved(on []*Object) (Claims, error) {
	return tx.session.unresolved(tx.ctx, "restore = ? AND standing <> ? AND n IN ("+numbers(on)+")", tx.Number)
}

// DoubtedRenewals counts a part's renewals that have no answer, and says when the last lease ends.
func (tx *Tx) DoubtedRenewals(part int) (count int64, until time.Time, err error) {
	err = tx.session.each(tx.ctx, func(rows *sql.Rows) error { return rows.Scan(&count, instant{&until}) },
		`SELECT count(*), max(until_at) FROM claims c WHERE restore + 0 = ? AND standing IN (?, ?) AND expiry_at > 0
			AND EXISTS (SELECT 1 FROM objects o WHERE o.restore = c.restore AND o.n = c.n AND part = ? AND phase IN (?, ?))`,
		tx.Number, int64(InDoubt), int64(Missed), part, int64(Delivering), int64(Kept))
	return count, until, err
}

func (tx *Tx) subject(o *Object) string { return tx.Plan.Service + "\n" + o.Bucket + "\n" + o.Key }

// Rivals returns a lookup of other restores' claims on some objects. It needs UpdateClaims.
func (tx *Tx) Rivals(of []*Object) (func(*Object) []*Claim, error) {
	subjects := make([]string, len(of))
	for i, object := range of {
		subjects[i] = tx.subject(object)
	}
	list, err := collect(tx.ctx, tx.session, scanClaim,
		"SELECT "+claims.list()+" FROM claims WHERE subject >= ? AND subject <= ? AND restore <> ?",
		[]byte(slices.Min(subjects)), []byte(slices.Max(subjects)), tx.Number)
	bySubject := map[string][]*Claim{}
	for _, claim := range list {
		bySubject[claim.subject] = append(bySubject[claim.subject], claim)
	}
	return func(o *Object) []*Claim {
		return slices.DeleteFunc(slices.Clone(bySubject[tx.subject(o)]), func(c *Claim) bool {
			sameVersion := c.Version == o.Version || (c.Version == "" || o.Version == "") && c.ETag == o.ETag
			return !sameVersion
		})
	}, err
}

// Claim enters a claim on an object, inside Change, and moves its amount from the object's reserve.
func (tx *Tx) Claim(o *Object, claim Claim) *Claim {
	claim.Restore, claim.N, claim.subject, claim.Version, claim.ETag = tx.Number, o.N, tx.subject(o), o.Version, o.ETag
	o.Reserved = o.Reserved.Sub(claim.Amount)
	tx.Account.Reserved = tx.Account.Reserved.Add(claim.Amount)
	tx.claims = append(tx.claims, &claim)
	return &claim
}

// Resolve ends a claim, inside Change, and gives its amount back to the object for Bill to draw on.
func (tx *Tx) Resolve(o *Object, claim *Claim, now time.Time) {
	if o.Phase != Done {
		o.Reserved = o.Reserved.Add(claim.Amount)
	}
	tx.Account.Reserved = tx.Account.Reserved.Sub(claim.Amount)
	claim.Standing, claim.Until = Resolved, now
	tx.Amend(claim)
}

// Amend writes a claim's changed standing or lease.
func (tx *Tx) Amend(claim *Claim) {
	if !slices.Contains(tx.claims, claim) {
		tx.claims = append(tx.claims, claim)
	}
}

// ForgetClaims deletes every restore's claims that were resolved before a time.
func (l *Ledger) ForgetClaims(ctx context.Context, before time.Time) error {
	return l.transact(ctx, func(ctx context.Context, s session) error {
		return s.exec(ctx, "DELETE FROM claims WHERE standing = ? AND until_at < ?", int64(Resolved), micros(before))
	})
}
