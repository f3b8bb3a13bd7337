package lifecycle

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

const (
	// SampleSize is how many objects a check asks about before it takes the rest for still thawing.
	SampleSize = 4
	// ReadsPerListing is about how many objects can be looked at one by one for the price of a listing.
	ReadsPerListing = 12

	// checksPerRange is how often a part is checked in the time that its tier may take.
	checksPerRange = 50
	// Early probes start after firstProbe of real time, and each waits probeGrowth times the time so far.
	firstProbe  = 2 * time.Second
	probeGrowth = 7
	// probeAllowance is more early probes than the longest tier has, and joinedProbes than a joined thaw adds.
	probeAllowance = 8
	joinedProbes   = 20
	leastInterval  = 100 * time.Millisecond
)

// Timing returns how long a tier takes. A thaw that was joined has none: it may end at once, or
// take as long as the slowest.
func (t *Policy) Timing(class string, tier restore.Tier) provider.Timing {
	tiers := t.Class(class).Tiers
	if tier != "" {
		return tiers[tier]
	}
	var joined provider.Timing
	for _, timing := range tiers {
		joined.Latest = max(joined.Latest, timing.Latest)
	}
	return joined
}

func (t *Policy) interval(timing provider.Timing) time.Duration {
	return max(t.Real(timing.Latest)/checksPerRange, leastInterval)
}

// TooEarly reports whether the catalog gives no hope yet, so that one object is worth a probe at most.
func (t *Policy) TooEarly(o *Object, now time.Time) bool {
	timing := t.Timing(o.Class, o.Tier)
	return o.Tier != "" && now.Sub(o.Requested) < max(t.Real(timing.Earliest), t.interval(timing))
}

// Quiet says until when no object of a thawing cohort is late or due for a sweep, and until when
// all are too early.
func (t *Policy) Quiet(c Cohort, checks Checks) (calm, hope time.Time) {
	timing := t.Timing(c.Class, c.Tier)
	earliest := c.FirstRequested.Add(t.Real(timing.Earliest))
	calm = Earlier(t.Deadline(timing, c.FirstRequested), Later(checks.LastSweep, earliest).Add(t.days(0.5)))
	if c.Tier == "" {
		return calm, c.FirstRequested
	}
	return calm, Later(earliest, c.FirstRequested.Add(t.interval(timing)))
}

// Deadline is when a thaw that was requested at a time has taken too long.
func (t *Policy) Deadline(timing provider.Timing, requested time.Time) time.Time {
	timeout := t.Request.Timeout
	if timeout == 0 {
		timeout = max(3*timing.Latest, restore.Duration(6*time.Hour))
	}
	return requested.Add(t.Real(timeout))
}

// Overdue reports whether a check has found a cohort thawing past its tier's time.
func (t *Policy) Overdue(c Cohort, checks Checks) bool {
	timing := t.Timing(c.Class, c.Tier)
	return checks.Last.Sub(c.LastRequested) > t.Real(timing.Latest)+t.interval(timing)
}

// NextCheck is when to ask again about a thawing cohort. The probes that others have made in vain,
// up to knownWait after their requests, are left out.
func (t *Policy) NextCheck(c Cohort, checks Checks, knownWait time.Duration) time.Time {
	timing := t.Timing(c.Class, c.Tier)
	last := Later(checks.Last, c.FirstRequested)
	waited := last.Sub(c.FirstRequested)

	overdue := last.Sub(c.LastRequested) - t.Real(timing.Latest)
	pause := max(t.interval(timing), t.Real(timing.Earliest)-waited, min(overdue/10, t.Scaled(time.Hour, 0)))
	probe := probeGrowth * max(waited, knownWait)
	if checks.Early || c.Tier == "" {
		probe = waited / 2
	}
	next := last.Add(min(pause, max(firstProbe, probe)))
	// Objects that time out moments apart share a check.
	return Earlier(next, Later(t.Deadline(timing, c.FirstRequested), last.Add(min(t.interval(timing), time.Minute))))
}

// SweepDue reports whether every object must be checked, lest a window open and close unseen.
func (t *Policy) SweepDue(o *Object, checks Checks, now time.Time) bool {
	unseen := now.Sub(Later(checks.LastSweep, o.Requested.Add(t.Real(t.Timing(o.Class, o.Tier).Earliest))))
	return t.Class(o.Class).Window != provider.Permanent && unseen > t.days(float64(max(o.Days, 1))/2)
}

// ExpectedChecks is the most checks that a part takes if its tier keeps its time.
func (t *Policy) ExpectedChecks(class string, tier restore.Tier) int64 {
	timing := t.Timing(class, tier)
	switch {
	case timing.Latest == 0:
		return 1
	case tier == "":
		return probeAllowance + joinedProbes + checksPerRange
	}
	return probeAllowance + int64(checksPerRange*float64(timing.Latest-timing.Earliest)/float64(timing.Latest))
}

// DescribeWait names a tier's wait, as in "Bulk: ready in 5-12 h".
func DescribeWait(tier restore.Tier, timing provider.Timing) string {
	name := cmp.Or(provider.Class{}.WireTier(tier), "Already thawing")
	earliest, latest := span(timing.Earliest), span(timing.Latest)
	if timing.Earliest == 0 {
		return fmt.Sprintf("%s: ready within %s", name, latest)
	}
	if count, unit, _ := strings.Cut(earliest, " "); strings.HasSuffix(latest, " "+unit) {
		earliest = count
	}
	return fmt.Sprintf("%s: ready in %s-%s", name, earliest, latest)
}

// span keeps to hours, as the providers' own tables do.
func span(d restore.Duration) string {
	if hours := time.Duration(d) / time.Hour; hours > 0 && time.Duration(d)%time.Hour == 0 {
		return fmt.Sprintf("%d h", hours)
	}
	return human.Span(time.Duration(d))
}
