package lifecycle

import (
	"github.com/shopspring/decimal"

	"github.com/thaw-restore/thaw/internal/pricing"
)

// Account is a restore's money. The cap holds because nothing is spent that was not first
// committed, and nothing is committed past the cap.
type Account struct {
	Cap   *decimal.Decimal `json:"cap,omitempty"`
	Spent decimal.Decimal  `json:"spent"`
	// Unpriced means that Spent leaves out a fee whose price is unknown.
	Unpriced bool `json:"unpriced,omitempty"`
	// Reserved is the sum set aside for objects and for claims.
	Reserved decimal.Decimal `json:"reserved"`
	// Unconfirmed is what requests may have cost that got no reply and left no trace. It is not in the
	// fee events, but it counts against the cap.
	Unconfirmed decimal.Decimal `json:"unconfirmed,omitzero"`
	// Allowance is what is left of the quote's API calls.
	Allowance decimal.Decimal `json:"allowance"`
	// Credits are the sums that running steps may spend on API calls before they report again.
	// A step's next attempt replaces its credit, so a crash leaks nothing.
	Credits map[string]decimal.Decimal `json:"credits,omitempty"`
}

// Committed is what the restore has spent, and expects to.
func (a *Account) Committed() decimal.Decimal {
	return a.Spent.Add(a.Unconfirmed).Add(a.Reserved).Add(decimal.Max(a.Allowance, a.credited()))
}

func (a *Account) credited() decimal.Decimal {
	var sum decimal.Decimal
	for _, credit := range a.Credits {
		sum = sum.Add(credit)
	}
	return sum
}

// Fits reports whether a further amount can be committed.
func (a *Account) Fits(extra decimal.Decimal) bool {
	return a.Cap == nil || a.Committed().Add(extra).LessThanOrEqual(*a.Cap)
}

// Credit gives a step a new credit of between need and preferred, and reports whether the cap allowed it.
func (a *Account) Credit(step string, need, preferred decimal.Decimal) (decimal.Decimal, bool) {
	delete(a.Credits, step)
	if a.Cap == nil || !preferred.IsPositive() {
		return preferred, true
	}
	// It gets 2% of what is free, so that one step's credit does not stop the others.
	free := a.Cap.Sub(a.Spent).Sub(a.Unconfirmed).Sub(a.Reserved).Sub(a.credited())
	credit := decimal.Max(need, decimal.Min(preferred, free.Shift(-2).Mul(decimal.NewFromInt(2))))
	if credit.GreaterThan(free) || !a.Fits(decimal.Zero) {
		return decimal.Zero, false
	}
	if a.Credits == nil {
		a.Credits = map[string]decimal.Decimal{}
	}
	a.Credits[step] = credit
	return credit, true
}

// Spend adds fees to what has been spent.
func (a *Account) Spend(charges pricing.Charges) {
	a.Spent = a.Spent.Add(charges.Known())
	a.Unpriced = a.Unpriced || len(charges.Missing()) > 0
}

// Total is what has been spent, or nil if a price is unknown.
func (a *Account) Total() *decimal.Decimal {
	if a.Unpriced {
		return nil
	}
	return new(a.Spent)
}
