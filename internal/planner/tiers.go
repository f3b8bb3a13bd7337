package planner

import (
	"iter"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/selection"
	"github.com/thaw-restore/thaw/restore"
)

// census is what must be known of the whole selection before any object is planned.
type census struct {
	objects int64
	// unready is what is frozen or thawing, by archive class.
	unready map[string]restore.Volume
}

func (p *planning) takeCensus(items iter.Seq2[selection.Item, error]) (census, error) {
	c := census{unready: map[string]restore.Volume{}}
	for item, err := range items {
		if err != nil {
			return c, err
		}
		c.objects++
		if buckets := &p.policy.Plan.Buckets; !slices.Contains(*buckets, item.Bucket) {
			*buckets = append(*buckets, item.Bucket)
		}
		if item.Outcome != restore.OutcomePending || item.State == provider.Readable {
			continue
		}
		if class, archived := p.policy.Catalog.Class(item.Class); archived {
			c.unready[class.Name] = addVolumes(c.unready[class.Name], restore.Volume{Objects: 1, Bytes: item.Size})
		}
	}
	return c, nil
}

func addVolumes(a, b restore.Volume) restore.Volume {
	return restore.Volume{Objects: a.Objects + b.Objects, Bytes: a.Bytes + b.Bytes}
}

// timeToBy is how much of the provider's time the request's deadline leaves.
func (p *planning) timeToBy() (restore.Duration, error) {
	var within restore.Duration
	if p.Request.By == "" || within.UnmarshalText([]byte(p.Request.By)) == nil {
		return within, nil
	}
	deadline, err := human.Future(p.Request.By, p.Started.Local())
	if err != nil {
		return 0, restore.ErrInvalidRequest.Errorf("by", "%v", err)
	}
	if !deadline.After(p.Started) {
		return 0, restore.ErrInvalidRequest.Errorf("by", "%s is in the past; give a later time, or a duration such as 6h", deadline.Format("2006-01-02 15:04 MST"))
	}
	return restore.Duration(deadline.Sub(p.Started)), nil
}

func (p *planning) chooseTiers(c census) error {
	within, err := p.timeToBy()
	if err != nil {
		return err
	}
	plan := &p.policy.Plan
	plan.Lead = restore.Duration(p.policy.Lead(c.objects))
	plan.Tiers = map[string]restore.Tier{}
	for name := range p.policy.Catalog.Classes {
		class := p.policy.Class(name)
		tier := p.policy.TierOf(class)
		if p.Request.By != "" && len(class.Tiers) > 0 {
			tier = p.cheapestWithin(class, c.unready[name], within)
		}
		plan.Tiers[name] = tier
	}
	for name := range c.unready {
		plan.Slowest = max(plan.Slowest, p.policy.Timing(name, plan.Tiers[name]).Latest)
	}
	return nil
}

// cheapestWithin returns the class's fastest tier if none is in time. Where a price is unknown,
// slower is taken to be cheaper.
func (p *planning) cheapestWithin(class provider.Class, volume restore.Volume, within restore.Duration) restore.Tier {
	if volume.Objects == 0 {
		volume = restore.Volume{Objects: 1, Bytes: 1 << 20}
	}
	tiers := class.TiersBySpeed()
	best := tiers[0]
	var least *decimal.Decimal
	for _, tier := range tiers {
		if class.Tiers[tier].Latest > within {
			break
		}
		frozen := lifecycle.CostGroup{Class: class.Name, State: provider.Frozen}
		if cost := p.policy.Estimate(frozen, tier, volume).Charges.Total(); cost == nil || least == nil || cost.LessThan(*least) {
			best, least = tier, cost
		}
	}
	return best
}
