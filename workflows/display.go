package workflows

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/describe"
	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/restore"
)

// The web UI puts the details into a URL, so they must stay short whatever a request holds.
const (
	mostNotes    = 6
	longestQuote = 300
)

// details is Markdown for Temporal's web UI: a list of named facts.
type details []string

func (d *details) add(name, markdown string) {
	if markdown != "" {
		*d = append(*d, fmt.Sprintf("- **%s:** %s", name, markdown))
	}
}

// quote adds text that may hold a user's or a provider's words.
func (d *details) quote(name, text string) {
	if runes := []rune(text); len(runes) > longestQuote {
		text = string(runes[:longestQuote]) + "…"
	}
	d.add(name, human.Markdown(text))
}

func (d *details) addTime(name string, t time.Time) {
	if !t.IsZero() {
		d.add(name, t.UTC().Format("2006-01-02 15:04:05 UTC"))
	}
}

// describe writes the details that Temporal's web UI shows.
func (r *restoreState) describe(ctx workflow.Context) {
	status := r.status()
	if r.latest.Revision == 0 {
		workflow.GetLogger(ctx).Info("restore started", "subject", describe.Subject(r.request))
	}
	var d details
	d.quote("Why", status.Message)
	d.add("What to do", r.advice())
	d.quote("Source", describe.Subject(r.request))
	d.quote("Destination", r.request.Destination)
	if counts := status.Objects; counts.Total > 0 {
		d.add("Objects", fmt.Sprintf("%s (%s in all, %s)", describe.Counts(status), human.Count(counts.Total), human.Bytes(status.Bytes)))
		d.quote("Tiers", describeTiers(r.planned.Parts))
		d.quote("Cost", describe.Spending(status.Cost))
	}
	d.add("Kept readable", r.guarantee())
	d.addTime("Next check", status.NextCheck)
	if status.Overdue && status.ReadyBy.Before(workflow.Now(ctx)) {
		d.addTime("Overdue since", status.ReadyBy)
	} else {
		d.addTime("Should be ready by", status.ReadyBy)
	}
	d.addTime("First window closes", status.ExpiresAt)
	for _, note := range status.Notes[:min(len(status.Notes), mostNotes)] {
		d.quote("Note", note)
	}
	workflow.SetCurrentDetails(ctx, "## "+headingOf(status)+"\n"+strings.Join(d, "\n"))
}

func headingOf(status restore.Status) string {
	heading := strings.ReplaceAll(string(status.State), "_", " ")
	if heading != "" {
		heading = strings.ToUpper(heading[:1]) + heading[1:]
	}
	if status.Overdue {
		heading += ", overdue"
	}
	return heading
}

// advice names the UI's own controls.
func (r *restoreState) advice() string {
	const signal = "*More Actions* › *Send a Signal* › "
	switch status := r.status(); {
	case status.State == restore.NeedsApproval && status.Cost.Needed != nil:
		return fmt.Sprintf("to raise the cap, %s`approve`, with the data `{\"max_cost\": \"%s\"}`", signal, status.Cost.Needed)
	case status.State == restore.NeedsApproval:
		return "to go on, " + signal + "`approve`"
	case status.State == restore.Holding && r.request.Hold && !r.released:
		return "when the objects are no longer needed, " + signal + "`release`"
	case status.State.Final() && status.Objects.Failed > 0:
		return "the result, under *Timeline*, names the first failures; to try them again, run thaw retry " + human.Markdown(status.ID)
	case status.Objects.Failed > 0:
		return "to see why objects have failed, run thaw report " + human.Markdown(status.ID)
	}
	return ""
}

func (r *restoreState) guarantee() string {
	switch {
	case r.status().State.Final():
	case r.request.Hold && !r.released:
		return "until it is released, by renewing"
	case r.request.Keep > 0:
		return fmt.Sprintf("for %s once ready, by renewing", r.request.Keep)
	}
	return ""
}

// describeTiers sums up the parts, as in "bulk for 1,200 in GLACIER; standard for 3 in DEEP_ARCHIVE".
func describeTiers(parts []contract.Part) string {
	var sums []contract.Part
	for _, part := range parts {
		if i := slices.IndexFunc(sums, func(sum contract.Part) bool { return sum.Class == part.Class && sum.Tier == part.Tier }); i >= 0 {
			sums[i].Objects += part.Objects
		} else {
			sums = append(sums, part)
		}
	}
	var terms []string
	for _, sum := range sums {
		if sum.Class != "" && sum.Tier != "" {
			terms = append(terms, fmt.Sprintf("%s for %s in %s", sum.Tier, human.Count(sum.Objects), sum.Class))
		}
	}
	return strings.Join(terms, "; ")
}

// index tells of a new state in the worker's log, and in the search attributes of a cluster that has them.
func (r *restoreState) index(ctx workflow.Context) {
	state, first := r.status().State, r.indexedAs == ""
	if state == r.indexedAs {
		return
	}
	r.indexedAs = state
	logState(ctx, r.status())
	if !r.planned.Searchable {
		return
	}
	updates := []temporal.SearchAttributeUpdate{temporal.NewSearchAttributeKeyKeyword(contract.AttributePhase).ValueSet(string(state))}
	if first {
		updates = append(updates, r.fixedAttributes()...)
	}
	if err := workflow.UpsertTypedSearchAttributes(ctx, updates...); err != nil {
		workflow.GetLogger(ctx).Warn("the search attributes were not set", "error", err)
	}
}

// fixedAttributes are those that the plan settles.
func (r *restoreState) fixedAttributes() []temporal.SearchAttributeUpdate {
	const mostBuckets = 20
	updates := []temporal.SearchAttributeUpdate{
		temporal.NewSearchAttributeKeyKeyword(contract.AttributeRemote).ValueSet(r.planned.Remote),
		temporal.NewSearchAttributeKeyKeywordList(contract.AttributeBucket).ValueSet(r.planned.Buckets[:min(len(r.planned.Buckets), mostBuckets)]),
	}
	var tiers []string
	for _, part := range r.planned.Parts {
		if part.Tier != "" && !slices.Contains(tiers, string(part.Tier)) {
			tiers = append(tiers, string(part.Tier))
		}
	}
	if r.request.Tier != "" {
		tiers = []string{strings.ToLower(string(r.request.Tier))}
	}
	if len(tiers) > 0 {
		updates = append(updates, temporal.NewSearchAttributeKeyKeyword(contract.AttributeTier).ValueSet(strings.Join(tiers, "+")))
	}
	if len(r.request.Labels) > 0 {
		updates = append(updates, temporal.NewSearchAttributeKeyKeywordList(contract.AttributeLabels).ValueSet(r.request.Labels))
	}
	return updates
}

func logState(ctx workflow.Context, status restore.Status) {
	event := "restore changed state"
	if status.State.Final() {
		event = "restore ended"
	}
	fields := []any{"state", string(status.State), "objects", status.Objects.Total, "failed", status.Objects.Failed, "cost", describe.Spending(status.Cost)}
	if status.Message != "" {
		fields = append(fields, "why", status.Message)
	}
	workflow.GetLogger(ctx).Info(event, fields...)
}
