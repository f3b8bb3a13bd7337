package planner

import (
	"slices"
	"strings"
	"time"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/pricing"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

// spareReads for each part cover its proof, and the looks that a few faults or a crash would take.
const spareReads = 50

// estimate is the cost of the whole book under one choice of tiers.
type estimate struct {
	// objects are the fees of the objects themselves, and calls the API calls still to come.
	objects, calls pricing.Charges
	within         restore.Duration
}

func (p *planning) quote(b *planBuilder) (Result, error) {
	made := p.callsMade()
	plan := &p.policy.Plan
	plan.Quote = restore.Plan{
		Objects: b.tally.Objects.Total, Bytes: b.tally.Bytes, Currency: p.policy.Prices.Currency,
		Skipped: b.tally.Objects.Skipped, Failed: b.tally.Objects.Failed, Failures: b.failures,
		Classes: b.classes(), Prices: p.policy.Prices.Describe(p.store.Region(plan.Buckets[0])), Tiers: []restore.Quote{},
	}
	if plan.Scale != 1 {
		plan.Quote.TimeScale = plan.Scale
	}
	quoteOf := func(tier restore.Tier, e estimate) restore.Quote {
		all := slices.Concat(e.objects, e.calls, made)
		return restore.Quote{Tier: tier, ReadyWithinSeconds: int64(time.Duration(e.within).Seconds()), Cost: all.Total(), Lines: all.Lines()}
	}
	for _, tier := range p.policy.Catalog.Tiers() {
		plan.Quote.Tiers = append(plan.Quote.Tiers, quoteOf(tier, b.estimate(func(class provider.Class) restore.Tier { return class.Nearest(tier) })))
	}
	chosen := b.estimate(p.policy.TierOf)
	plan.Quote.Chosen = quoteOf(p.chosenTier(), chosen)
	plan.Unpriced = slices.Concat(chosen.objects, chosen.calls, made).Missing()
	p.explain(b)
	plan.Quote.Notes = p.notes
	plan.At = p.Now()

	outcome := Result{Plan: *plan, Allowance: chosen.calls.Known(), Calls: made}
	if p.ID != "" && p.Request.MaxCost != nil && len(plan.Unpriced) > 0 {
		return outcome, lifecycle.UncheckableCap(plan.Unpriced)
	}
	return outcome, nil
}

func (p *planning) chosenTier() restore.Tier {
	if p.Request.By == "" && p.Request.Tier != "" {
		return p.Request.Tier
	}
	var tiers []restore.Tier
	for _, class := range p.policy.Plan.Quote.Classes {
		if class.Frozen.Objects > 0 && !slices.Contains(tiers, class.Tier) {
			tiers = append(tiers, class.Tier)
		}
	}
	switch {
	case len(tiers) == 1:
		return tiers[0]
	case len(tiers) > 1 && p.Request.By != "":
		return ""
	}
	return restore.Standard
}

func (b *planBuilder) estimate(tierOf func(provider.Class) restore.Tier) estimate {
	policy := b.policy
	policy.Plan.Slowest = 0
	for c, g := range b.groups {
		if c.State != provider.Readable && g.volume.Objects > 0 {
			class := policy.Class(c.Class)
			policy.Plan.Slowest = max(policy.Plan.Slowest, class.Tiers[tierOf(class)].Latest)
		}
	}
	e := estimate{within: policy.Plan.Slowest, objects: slices.Clone(b.earlyDeletion)}
	reads, lists := b.deliveryCalls[pricing.ReadCall], int64(0)
	for c, g := range b.groups {
		class := policy.Class(c.Class)
		estimate := policy.Estimate(c, tierOf(class), g.volume)
		e.objects = append(e.objects, estimate.Charges...)
		groupReads, groupLists := b.expectedLooks(c, tierOf(class), g.volume.Objects, estimate)
		reads, lists = reads+groupReads, lists+groupLists
	}
	writes := b.deliveryCalls[pricing.WriteCall]
	if provider.IsURL(b.Request.Report) {
		writes++
	}
	prices := policy.Prices
	e.calls = slices.Concat(prices.Calls(pricing.ReadCall, reads), prices.Calls(pricing.ListCall, lists), prices.Calls(pricing.WriteCall, writes))
	return e
}

// expectedLooks bounds the status calls for objects of one case. It can't know whether listings
// will serve, so it allows for both ways.
func (b *planBuilder) expectedLooks(c lifecycle.CostGroup, tier restore.Tier, objects int64, estimate lifecycle.Estimate) (reads, lists int64) {
	if objects == 0 {
		return 0, 0
	}
	parts, pages := 1+objects/b.partSize, 1+objects/provider.PageSize
	// One look before each request and one after; one more if the plan grows old.
	looks := 2*int64(estimate.Calls) + 1
	reads = objects*looks + parts*spareReads
	if b.Request.Verify == restore.VerifyAll {
		reads += objects
	}
	thaws := int64(estimate.Gaps)
	if c.State != provider.Readable {
		thaws++
	}
	if c.State == provider.Thawing {
		tier = ""
	}
	// A check is of a whole part, in which objects of other cases may be.
	checks, all := thaws*b.policy.ExpectedChecks(c.Class, tier), max(objects, b.tally.Objects.Total)
	reads += thaws*objects/2 + checks*min(all, lifecycle.SampleSize*parts)
	looks += checks
	if b.policy.Catalog.ListingShowsState && all > lifecycle.ReadsPerListing {
		lists = (looks + 1) * (pages + parts) * int64(min(len(b.groups), 3))
	}
	return reads, lists
}

// explain notes what the quote assumes and what it can't know.
func (p *planning) explain(b *planBuilder) {
	quote := p.policy.Plan.Quote
	var gaps []string
	for c, g := range b.groups {
		if count := p.policy.Estimate(c, p.policy.Plan.Tiers[c.Class], g.volume).Gaps; count > 0 && g.volume.Objects > 0 {
			gaps = append(gaps, c.Class)
		}
		if class := p.policy.Class(c.Class); c.Short && class.Window == provider.Adds && class.MaxDays > 0 && p.Request.Keep > 0 && g.volume.Objects > 0 {
			p.note("Some %s windows are open already, and the provider does not say how many of their %d days they have had. One that can't grow enough has a gap, and a new retrieval fee that is not in the quote.",
				class.Name, class.MaxDays)
		}
	}
	for _, summary := range quote.Classes {
		class := p.policy.Class(summary.Class)
		if class.Name == "" || class.Window == provider.Permanent {
			continue
		}
		if slices.Contains(gaps, class.Name) || p.Request.Hold && class.Window == provider.Adds && class.MaxDays < int(lifecycle.HoldLimit/restore.Day) {
			p.note("%s stays readable for %d days at most. Each time it then freezes there is a gap of up to %s, and a new retrieval fee.",
				class.Name, class.MaxDays, human.Span(time.Duration(class.Tiers[summary.Tier].Latest)))
		}
		if p.Request.Hold {
			step, days := p.policy.HoldStep(class, summary.Tier, addVolumes(summary.Frozen, addVolumes(summary.Thawing, summary.Readable)))
			more := "an unknown sum"
			if step.Total() != nil {
				more = "about " + human.Money(step.Total(), quote.Currency)
			}
			p.note("The quote covers the first window. Holding %s costs %s more for every %s, within the cap.", class.Name, more, human.Plural(int(days), "day"))
		}
	}
	if b.unlooked > 0 {
		p.note("The list was taken at its word for %s, and archived ones are quoted as frozen. The provider is asked before each request.", human.Plural(b.unlooked, "object"))
	}
	if unpriced := p.policy.Plan.Unpriced; len(unpriced) > 0 {
		p.note("Some prices are unknown. In thaw.toml, set %s.", strings.Join(unpriced, ", "))
	} else if p.policy.Downloads() && b.toDeliver > 0 {
		p.note("Egress is priced to the internet, with no free allowance or discount. Inside the bucket's region it is usually free.")
	}
	if p.Request.RequesterPays {
		p.note("The quote counts every fee as yours, though the bucket's owner may pay for the retrieval and the temporary copy.")
	}
}
