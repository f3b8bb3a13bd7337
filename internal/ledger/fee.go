package ledger

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"iter"
	"strings"
	"time"

	"github.com/google/uuid"
	"github.com/shopspring/decimal"

	"github.com/thaw-restore/thaw/internal/pricing"
	"github.com/thaw-restore/thaw/restore"
)

type feeRow struct {
	pricing.Charge
	n        int64
	billing  int
	id       string
	at       time.Time
	inferred bool
}

var fees = table{name: "fees", keys: 5, columns: strings.Fields(
	"restore n billing kind unit id at tier quantity unit_price inferred")}

func feeValues(number int64) func(feeRow) []any {
	return func(f feeRow) []any {
		var price sql.NullString
		if f.UnitPrice != nil {
			price = sql.NullString{String: f.UnitPrice.String(), Valid: true}
		}
		return []any{
			number, f.n, int64(f.billing), string(f.Kind), f.Unit,
			f.id, micros(f.at), string(f.Tier), f.Quantity.String(), price, boolToInt(f.inferred),
		}
	}
}

func (tx *Tx) addFee(row feeRow) {
	name := fmt.Sprintf("thaw:%s/%d/%d/%d/%s/%s", tx.identity, tx.Number, row.n, row.billing, row.Kind, row.Unit)
	row.id = uuid.NewSHA1(uuid.NameSpaceURL, []byte(name)).String()
	tx.fees = append(tx.fees, row)
}

// BillCalls adds API calls to a part's running totals, and deducts them from the allowance. Part 0 is planning.
func (tx *Tx) BillCalls(part int, charges pricing.Charges, at time.Time) error {
	if len(charges) == 0 {
		return nil
	}
	sums, err := collect(tx.ctx, tx.session, func(rows *sql.Rows) (row feeRow, err error) {
		err = rows.Scan(&row.billing, &row.Unit, &row.Quantity, &row.UnitPrice)
		return row, err
	}, "SELECT billing, unit, quantity, unit_price FROM fees WHERE restore = ? AND n = ? ORDER BY billing",
		tx.Number, -part)
	if err != nil {
		return wrap(err, "read the API call fees of part %d of %s", part, tx.ID)
	}
	// Two charges for one running total would overwrite each other.
	for _, charge := range pricing.Charges(nil).Merge(charges) {
		row := feeRow{Charge: charge, n: int64(-part), at: at}
		for _, sum := range sums {
			switch {
			case sum.Unit != charge.Unit:
			case sum.SamePrice(charge):
				row.billing, row.Quantity = sum.billing, sum.Quantity.Add(charge.Quantity)
			default: // The price was changed meanwhile, and starts a new sum.
				row.billing, row.Quantity = sum.billing+1, charge.Quantity
			}
		}
		tx.addFee(row)
	}
	tx.Account.Spend(charges)
	tx.Account.Allowance = decimal.Max(decimal.Zero, tx.Account.Allowance.Sub(charges.Known()))
	return nil
}

// Period bounds fee events: from Since, and before Until. A zero time is no bound.
type Period struct{ Since, Until time.Time }

var errStopped = errors.New("the reader stopped")

// Fees reads a restore's fee events: each object's in key order, and then the API calls.
func (l *Ledger) Fees(ctx context.Context, r *Restore, period Period) iter.Seq2[restore.FeeEvent, error] {
	const query = `SELECT f.id, f.at, coalesce(o.bucket, ''), o.object_key, o.version,
			f.kind, f.tier, f.quantity, f.unit, f.unit_price, f.inferred
		FROM fees f LEFT JOIN objects o ON o.restore = f.restore AND o.n = f.n
		WHERE f.restore = ? AND f.n %s 0 AND f.at >= ? AND f.at < ? ORDER BY f.n, f.billing, f.kind, f.unit`
	until := micros(period.Until)
	if until == 0 {
		until = 1 << 62
	}
	return func(yield func(restore.FeeEvent, error) bool) {
		scan := func(rows *sql.Rows) error {
			event := restore.FeeEvent{Restore: r.ID, Currency: r.Plan.Quote.Currency}
			err := rows.Scan(&event.ID, timeColumn{&event.Time}, &event.Bucket,
				bytesColumn{&event.Key}, bytesColumn{&event.Version},
				&event.Kind, &event.Tier, &event.Quantity, &event.Unit, &event.UnitPrice, &event.Inferred)
			event.Amount = pricing.Charge{Quantity: event.Quantity, UnitPrice: event.UnitPrice}.Amount()
			if err == nil && !yield(event, nil) {
				return errStopped
			}
			return err
		}
		err := l.read().each(ctx, scan, fmt.Sprintf(query, ">"), r.Number, micros(period.Since), until)
		if err == nil {
			err = l.read().each(ctx, scan, fmt.Sprintf(query, "<="), r.Number, micros(period.Since), until)
		}
		if err != nil && !errors.Is(err, errStopped) {
			yield(restore.FeeEvent{}, wrap(err, "read the fees of %s", r.ID))
		}
	}
}
