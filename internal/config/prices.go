package config

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/thaw-restore/thaw/internal/pricing"
)

// widestExponent keeps out a figure such as 1e999, which is a slip and no price.
const widestExponent = 40

// checkPrices checks the file's own prices against the remote. A misspelt name would leave the
// built-in price in force, unnoticed.
func (r *Remote) checkPrices(own pricing.List) error {
	faults := []error{
		checkPrice("reads_per_1000", own.ReadsPer1000), checkPrice("lists_per_1000", own.ListsPer1000),
		checkPrice("writes_per_1000", own.WritesPer1000), checkPrice("renewals_per_1000", own.RenewalsPer1000),
		checkPrice("egress_per_gb", own.EgressPerGB), checkPrice("copy_per_gb_month", own.CopyPerGBMonth),
	}
	for _, name := range slices.Sorted(maps.Keys(own.Classes)) {
		faults = append(faults, r.checkClassPrices(name, own.Classes[name]))
	}
	return errors.Join(faults...)
}

func (r *Remote) checkClassPrices(name string, prices pricing.ClassPrices) error {
	key := "classes." + name
	class, archived := r.Class(name)
	if i := slices.IndexFunc(r.Wire.ReadableClasses, func(other string) bool { return strings.EqualFold(name, other) }); !archived && i >= 0 {
		class.Name = r.Wire.ReadableClasses[i]
	}
	if class.Name != "" && class.Name != name {
		return fmt.Errorf("prices.%s: write the class as %s", key, class.Name)
	}
	faults := []error{checkPrice(key+".read_per_gb", prices.ReadPerGB), checkPrice(key+".storage_per_gb_month", prices.StoragePerGBMonth)}
	for _, tier := range slices.Sorted(maps.Keys(prices.Tiers)) {
		key := key + ".tiers." + string(tier)
		if _, known := class.Tiers[tier]; !known {
			return fmt.Errorf("prices.%s: the remote has no such class or tier; check the spelling, or describe it under classes", key)
		}
		faults = append(faults, checkPrice(key+".per_gb", prices.Tiers[tier].PerGB), checkPrice(key+".per_1000", prices.Tiers[tier].Per1000))
	}
	return errors.Join(faults...)
}

func checkPrice(key string, price *decimal.Decimal) error {
	switch {
	case price == nil:
	case price.Exponent() > widestExponent || price.Exponent() < -widestExponent:
		return fmt.Errorf("prices.%s is out of range; write a plain number, such as 0.01", key)
	case price.IsNegative():
		// It would let spending pass a cap.
		return fmt.Errorf("prices.%s is negative; use 0 for what is free", key)
	}
	return nil
}
