package workflows

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"go.temporal.io/sdk/workflow"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/describe"
	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/restore"
)

// The web UI puts the details into a URL, so they must stay short whatever a request holds.
const (
	maxNotes      = 6
	maxTextLength = 300
)

// details is Markdown for Temporal's web UI: a list of named facts.
type details []string

func (d *details) add(name, markdown string) {
	if markdown != "" {
		*d = append(*d, fmt.Sprintf("- **%s:** %s", name, markdown))
	}
}

// addText escapes and truncates text that may come from a user or a provider.
func (d *details) addText(name, text string) {
	if runes := []rune(text); len(runes) > maxTextLength {
		text = string(runes[:maxTextLength]) + "…"
	}
	d.add(name, human.Markdown(text))
}

func (d *details) addTime(name string, t time.Time) {
	if !t.IsZero() {
		d.add(name, t.UTC().Format("2006-01-02 15:04:05 UTC"))
	}
}

// updateDetails writes the details that Temporal's web UI shows.
func (r *restoreState) updateDetails(ctx workflow.Context) {
	status := r.status()
	if r.latest.Revision == 0 {
		workflow.GetLogger(ctx).Info("restore started", "subject", describe.Subject(r.request))
	}
	var d details
	d.addText("Why", status.Message)
	d.add("What to do", r.nextAction())
	d.addText("Source", describe.Subject(r.request))
	d.addText("Destination", r.request.Destination)
	if counts := status.Objects; counts.Total > 0 {
		d.add("Objects", fmt.Sprintf("%s (%s in all, %s)",
			describe.Counts(status), human.Count(counts.Total), human.Bytes(status.Bytes)))
		d.addText("Tiers", describeTiers(r.planned.Parts))
		d.addText("Cost", describe.Spending(status.Cost))
	}
	d.add("Kept readable", r.describeRetention())
	d.addTime("Next check", status.NextCheck)
	if status.Overdue && status.ReadyBy.Before(workflow.Now(ctx)) {
		d.addTime("Overdue since", status.ReadyBy)
	} else {
		d.addTime("Should be ready by", status.ReadyBy)
	}
	d.addTime("First window closes", status.ExpiresAt)
	for _, note := range status.Notes[:min(len(status.Notes), maxNotes)] {
		d.addText("Note", note)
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

// nextAction tells the user what to do, in terms of the web UI's controls.
func (r *restoreState) nextAction() string {
	const signal = "*More Actions* › *Send a Signal* › "
	switch status := r.status(); {
	case status.State == restore.NeedsApproval && status.Cost.Needed != nil:
		return fmt.Sprintf("to raise the cap, %s`approve`, with the data `{\"max_cost\": \"%s\"}`",
			signal, status.Cost.Needed)
	case status.State == restore.NeedsApproval:
		return "to continue, " + signal + "`approve`"
	case status.State == restore.Holding && r.request.Hold && !r.released:
		return "when the objects are no longer needed, " + signal + "`release`"
	case status.State.Final() && status.Objects.Failed > 0:
		return "the result, under *Timeline*, names the first failures; " +
			"to retry them, run thaw retry " + human.Markdown(status.ID)
	case status.Objects.Failed > 0:
		return "to see why objects have failed, run thaw report " + human.Markdown(status.ID)
	}
	return ""
}

func (r *restoreState) describeRetention() string {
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
		sameGroup := func(sum contract.Part) bool { return sum.Class == part.Class && sum.Tier == part.Tier }
		if i := slices.IndexFunc(sums, sameGroup); i >= 0 {
			sums[i].Objects += part.Objects
		} else {
			sums = append(sums, part)
		}
	}
	var phrases []string
	for _, sum := range sums {
		if sum.Class != "" && sum.Tier != "" {
			phrases = append(phrases, fmt.Sprintf("%s for %s in %s", sum.Tier, human.Count(sum.Objects), sum.Class))
		}
	}
	return strings.Join(phrases, "; ")
}
