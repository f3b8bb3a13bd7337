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

// selectionSummary is what must be known of the whole selection before any object is planned.
type selectionSummary struct {
	objects int64
	// unready is what is frozen or thawing, by archive class.
	unready map[string]restore.Volume
}

func (p *planning) summarize(items iter.Seq2[selection.Item, error]) (selectionSummary, error) {
	s := selectionSummary{unready: map[string]restore.Volume{}}
	for item, err := range items {
		if err != nil {
			return s, wrap(err, "read the selected objects")
		}
		s.objects++
		if buckets := &p.policy.Plan.Buckets; !slices.Contains(*buckets, item.Bucket) {
			*buckets = append(*buckets, item.Bucket)
		}
		if item.Outcome != restore.OutcomePending || item.State == provider.Readable {
			continue
		}
		if class, archived := p.policy.Catalog.Class(item.Class); archived {
			s.unready[class.Name] = addVolumes(s.unready[class.Name], restore.Volume{Objects: 1, Bytes: item.Size})
		}
	}
	return s, nil
}

func addVolumes(a, b restore.Volume) restore.Volume {
	return restore.Volume{Objects: a.Objects + b.Objects, Bytes: a.Bytes + b.Bytes}
}

// timeToDeadline returns how long the request's deadline allows, or 0 if it has none.
func (p *planning) timeToDeadline() (restore.Duration, error) {
	var within restore.Duration
	if p.Request.By == "" || within.UnmarshalText([]byte(p.Request.By)) == nil {
		return within, nil
	}
	deadline, err := human.Future(p.Request.By, p.Started.Local())
	if err != nil {
		return 0, invalid("by", "%v", err)
	}
	if !deadline.After(p.Started) {
		return 0, invalid("by", "%s is in the past; give a later time, or a duration such as 6h",
			deadline.Format("2006-01-02 15:04 MST"))
	}
	return restore.Duration(deadline.Sub(p.Started)), nil
}

func (p *planning) chooseTiers(s selectionSummary) {
	plan := &p.policy.Plan
	plan.Lead = restore.Duration(p.policy.Lead(s.objects))
	plan.Tiers = map[string]restore.Tier{}
	for name := range p.policy.Catalog.Classes {
		class := p.policy.Class(name)
		tier := p.policy.TierOf(class)
		if p.Request.By != "" && len(class.Tiers) > 0 {
			tier = p.cheapestInTime(class, s.unready[name])
		}
		plan.Tiers[name] = tier
	}
	for name := range s.unready {
		plan.Slowest = max(plan.Slowest, p.policy.Timing(name, plan.Tiers[name]).Latest)
	}
}

// cheapestInTime returns the cheapest tier that meets the deadline, or the fastest if none does. Where a
// price is unknown, the slower tier is assumed to be cheaper.
func (p *planning) cheapestInTime(class provider.Class, volume restore.Volume) restore.Tier {
	if volume.Objects == 0 {
		volume = restore.Volume{Objects: 1, Bytes: 1 << 20}
	}
	tiers := class.TiersBySpeed()
	best := tiers[0]
	var lowest *decimal.Decimal
	for _, tier := range tiers {
		if class.Tiers[tier].Latest > p.timeLimit {
			break
		}
		frozen := lifecycle.CostGroup{Class: class.Name, State: provider.Frozen}
		cost := p.policy.Estimate(frozen, tier, volume).Charges.Total()
		if cost == nil || lowest == nil || cost.LessThan(*lowest) {
			best, lowest = tier, cost
		}
	}
	return best
}
