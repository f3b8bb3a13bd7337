package pricing

import (
	"slices"

	"github.com/shopspring/decimal"

	"github.com/thaw-restore/thaw/restore"
)

// Charges are the fees of one call, or of a whole quote.
type Charges []Charge

// Known adds up the charges whose price is known.
func (cs Charges) Known() decimal.Decimal {
	var sum decimal.Decimal
	for _, charge := range cs {
		if amount := charge.Amount(); amount != nil {
			sum = sum.Add(*amount)
		}
	}
	return sum
}

// Missing names the settings of the prices that are unknown.
func (cs Charges) Missing() []string {
	var settings []string
	for _, charge := range cs {
		if charge.Setting != "" {
			settings = append(settings, charge.Setting)
		}
	}
	slices.Sort(settings)
	return slices.Compact(settings)
}

// Total is nil if any price is unknown.
func (cs Charges) Total() *decimal.Decimal {
	if len(cs.Missing()) > 0 {
		return nil
	}
	return new(cs.Known())
}

// Times repeats the charges.
func (cs Charges) Times(count int) Charges {
	if count == 0 {
		return nil
	}
	repeated := slices.Clone(cs)
	for i := range repeated {
		repeated[i].Quantity = repeated[i].Quantity.Mul(decimal.NewFromInt(int64(count)))
	}
	return repeated
}

// Lines sums the charges by kind. The four kinds that most restores have are there even at zero.
func (cs Charges) Lines() []restore.QuoteLine {
	always := []restore.FeeKind{
		restore.FeeRetrieval, restore.FeeRestoreRequest, restore.FeeTemporaryCopy, restore.FeeAPICalls,
	}
	optional := []restore.FeeKind{restore.FeeRenewal, restore.FeeEgress, restore.FeeEarlyDeletion}
	var lines []restore.QuoteLine
	for _, kind := range slices.Concat(always, optional) {
		ofKind := slices.DeleteFunc(slices.Clone(cs), func(c Charge) bool { return c.Kind != kind })
		if len(ofKind) > 0 || slices.Contains(always, kind) {
			lines = append(lines, restore.QuoteLine{Kind: kind, Amount: ofKind.Total()})
		}
	}
	return lines
}

// Merge adds charges to those of the same kind, tier, unit and price, so that a long sum stays short.
func (cs Charges) Merge(more Charges) Charges {
	for _, charge := range more {
		same := slices.IndexFunc(cs, func(c Charge) bool {
			return c.Kind == charge.Kind && c.Tier == charge.Tier && c.Unit == charge.Unit &&
				c.SamePrice(charge) && c.Setting == charge.Setting
		})
		if same < 0 {
			cs = append(cs, charge)
		} else {
			cs[same].Quantity = cs[same].Quantity.Add(charge.Quantity)
		}
	}
	return cs
}
