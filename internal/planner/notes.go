package planner

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

// note adds a note to the quote, once.
func (p *planning) note(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(p.notes, text) {
		p.notes = append(p.notes, text)
	}
}

func span(d restore.Duration) string { return human.Span(time.Duration(d)) }

// noteAssumptions says what the quote assumes and what it can't know.
func (b *planBuilder) noteAssumptions() {
	for _, summary := range b.policy.Plan.Quote.Classes {
		if class := b.policy.Class(summary.Class); class.HasWindow() {
			b.noteGaps(class, summary.Tier)
			b.noteHoldCost(class, summary)
		}
	}
	if b.unconfirmed > 0 {
		b.note("The list's details of %s were not checked, and archived ones are quoted as frozen. "+
			"The provider is asked before each request.", human.Plural(b.unconfirmed, "object"))
	}
	if unpriced := b.policy.Plan.Unpriced; len(unpriced) > 0 {
		b.note("Some prices are unknown. In thaw.toml, set %s.", strings.Join(unpriced, ", "))
	} else if b.downloadBytes > 0 {
		b.note("Egress is priced to the internet, with no free allowance or discount. " +
			"Inside the bucket's region it is usually free.")
	}
	if b.Request.RequesterPays {
		b.note("The quote counts every fee as yours, " +
			"though the bucket's owner may pay for the retrieval and the temporary copy.")
	}
}

// noteGaps warns where a class's windows can't be extended for as long as the request needs them.
func (b *planBuilder) noteGaps(class provider.Class, tier restore.Tier) {
	cumulative := class.Window == provider.Adds
	hasGaps := b.Request.Hold && cumulative && class.MaxDays < int(lifecycle.HoldLimit/restore.Day)
	for c, g := range b.groups {
		if c.Class != class.Name || g.volume.Objects == 0 {
			continue
		}
		hasGaps = hasGaps || b.policy.Estimate(c, tier, g.volume).Gaps > 0
		if c.Short && cumulative && class.MaxDays > 0 && b.Request.Keep > 0 {
			b.note("Some %s windows are open already, and the provider does not say how many of their %d days "+
				"they have had. One that can't grow enough has a gap, and a new retrieval fee "+
				"that is not in the quote.", class.Name, class.MaxDays)
		}
	}
	if hasGaps {
		b.note("%s stays readable for %d days at most. Each time it then freezes there is a gap of up to %s, "+
			"and a new retrieval fee.", class.Name, class.MaxDays, span(class.Tiers[tier].Latest))
	}
}

func (b *planBuilder) noteHoldCost(class provider.Class, summary restore.ClassSummary) {
	if !b.Request.Hold {
		return
	}
	volume := addVolumes(summary.Frozen, addVolumes(summary.Thawing, summary.Readable))
	charges, days := b.policy.HoldStep(class, summary.Tier, volume)
	cost := "an unknown amount"
	if total := charges.Total(); total != nil {
		cost = "about " + human.Money(total, b.policy.Prices.Currency)
	}
	b.note("The quote covers the first window. Holding %s costs %s more for every %s, within the cap.",
		class.Name, cost, human.Plural(int(days), "day"))
}
