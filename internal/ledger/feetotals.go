package ledger

import (
	"context"
	"database/sql"

	"github.com/shopspring/decimal"

	"github.com/thaw-restore/thaw/internal/pricing"
	"github.com/thaw-restore/thaw/restore"
)

// FeeTotals sums a restore's fee events for each kind, in the order of the kinds' names. A sum
// that depends on an unknown price is nil.
func (l *Ledger) FeeTotals(ctx context.Context, r *Restore) ([]restore.QuoteLine, error) {
	// Amounts are text, which SQL would sum inexactly. It only counts those that are the same.
	const query = `SELECT kind, quantity, unit_price, count(*) FROM fees WHERE restore = ?
		GROUP BY kind, quantity, unit_price ORDER BY kind`
	var totals []restore.QuoteLine
	err := l.read().each(ctx, func(rows *sql.Rows) error {
		var charge pricing.Charge
		var count int64
		if err := rows.Scan(&charge.Kind, &charge.Quantity, &charge.UnitPrice, &count); err != nil {
			return err
		}
		if len(totals) == 0 || totals[len(totals)-1].Kind != charge.Kind {
			totals = append(totals, restore.QuoteLine{Kind: charge.Kind, Amount: new(decimal.Zero)})
		}
		switch total, amount := &totals[len(totals)-1], charge.Amount(); {
		case total.Amount == nil || charge.Quantity.IsZero():
		case amount == nil:
			total.Amount = nil
		default:
			total.Amount = new(total.Amount.Add(amount.Mul(decimal.NewFromInt(count))))
		}
		return nil
	}, query, r.Number)
	return totals, wrap(err, "sum the fees of %s", r.ID)
}
