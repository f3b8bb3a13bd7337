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

// maxExponent rejects figures such as 1e999, which can only be typos.
const maxExponent = 40

// checkPrices validates the prices in the file against the remote's classes and tiers. A misspelt name would
// otherwise silently leave the built-in price in effect.
func (r *Remote) checkPrices(configured pricing.List) error {
	errs := []error{
		checkPrice("reads_per_1000", configured.ReadsPer1000),
		checkPrice("lists_per_1000", configured.ListsPer1000),
		checkPrice("writes_per_1000", configured.WritesPer1000),
		checkPrice("renewals_per_1000", configured.RenewalsPer1000),
		checkPrice("egress_per_gb", configured.EgressPerGB),
		checkPrice("copy_per_gb_month", configured.CopyPerGBMonth),
	}
	for _, name := range slices.Sorted(maps.Keys(configured.Classes)) {
		errs = append(errs, r.checkClassPrices(name, configured.Classes[name]))
	}
	return errors.Join(errs...)
}

func (r *Remote) checkClassPrices(name string, prices pricing.ClassPrices) error {
	key := "classes." + name
	class, archived := r.Class(name)
	i := slices.IndexFunc(r.Wire.ReadableClasses, func(other string) bool { return strings.EqualFold(name, other) })
	if !archived && i >= 0 {
		class.Name = r.Wire.ReadableClasses[i]
	}
	if class.Name != "" && class.Name != name {
		return fmt.Errorf("prices.%s: write the class as %s", key, class.Name)
	}
	errs := []error{
		checkPrice(key+".read_per_gb", prices.ReadPerGB),
		checkPrice(key+".storage_per_gb_month", prices.StoragePerGBMonth),
	}
	for _, tier := range slices.Sorted(maps.Keys(prices.Tiers)) {
		key := key + ".tiers." + string(tier)
		if _, known := class.Tiers[tier]; !known {
			return fmt.Errorf("prices.%s: the remote has no such class or tier; "+
				"check the spelling, or describe it under classes", key)
		}
		errs = append(errs,
			checkPrice(key+".per_gb", prices.Tiers[tier].PerGB),
			checkPrice(key+".per_1000", prices.Tiers[tier].Per1000))
	}
	return errors.Join(errs...)
}

func checkPrice(key string, price *decimal.Decimal) error {
	switch {
	case price == nil:
	case price.Exponent() > maxExponent || price.Exponent() < -maxExponent:
		return fmt.Errorf("prices.%s is out of range; write a plain number, such as 0.01", key)
	case price.IsNegative():
		// A negative price would let real spending exceed a cap.
		return fmt.Errorf("prices.%s is negative; use 0 for what is free", key)
	}
	return nil
}
