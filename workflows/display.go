package workflows

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/restore"
)

// describe writes the details that Temporal's web UI shows.
func (r *restoration) describe(ctx workflow.Context) {
	status := r.status()
	if r.latest.Revision == 0 {
		workflow.GetLogger(ctx).Info("restore started", "subject", contract.Subject(r.request))
	}
	lines := []string{fmt.Sprintf("**%s** · %s", strings.ReplaceAll(string(status.State), "_", " "), contract.Summary(r.request))}
	add := func(name, text string) { lines = append(lines, fmt.Sprintf("- **%s:** %s", name, text)) }
	addTime := func(name string, t time.Time) {
		if !t.IsZero() {
			add(name, t.UTC().Format("2006-01-02 15:04:05 UTC"))
		}
	}
	if status.Message != "" {
		add("Why", human.Markdown(status.Message))
	}
	if counts := status.Objects; counts.Total > 0 {
		add("Objects", fmt.Sprintf("%s, %s: %s", human.Count(counts.Total), human.Bytes(status.Bytes), contract.Tally(status)))
		add("Cost", contract.Spending(status.Cost))
	}
	addTime("Next check", status.NextCheck)
	if status.Overdue {
		addTime("Overdue since", status.ReadyBy)
	} else {
		addTime("Should be ready by", status.ReadyBy)
	}
	addTime("First window closes", status.ExpiresAt)
	switch {
	case status.State == restore.NeedsApproval && status.Cost.Needed != nil:
		add("To go on", fmt.Sprintf("send the signal `approve` with `{\"max_cost\": \"%s\"}`", status.Cost.Needed))
	case status.State == restore.NeedsApproval:
		add("To go on", "send the signal `approve`")
	case status.State == restore.Holding && r.request.Hold:
		add("To finish", "send the signal `release`")
	}
	for _, note := range status.Notes {
		add("Note", human.Markdown(note))
	}
	workflow.SetCurrentDetails(ctx, lines[0]+"\n\n"+strings.Join(lines[1:], "\n"))
}

// index tells of a new state in the worker's log, and in the search attributes of a cluster that has them.
func (r *restoration) index(ctx workflow.Context) {
	const mostBuckets = 20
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
		var tiers []string
		for _, part := range r.planned.Parts {
			if part.Tier != "" && !slices.Contains(tiers, string(part.Tier)) {
				tiers = append(tiers, string(part.Tier))
			}
		}
		updates = append(updates,
			temporal.NewSearchAttributeKeyKeyword(contract.AttributeRemote).ValueSet(r.planned.Remote),
			temporal.NewSearchAttributeKeyKeywordList(contract.AttributeBucket).ValueSet(r.planned.Buckets[:min(len(r.planned.Buckets), mostBuckets)]))
		if r.request.Tier != "" {
			tiers = []string{string(r.request.Tier)}
		}
		if len(tiers) > 0 {
			updates = append(updates, temporal.NewSearchAttributeKeyKeyword(contract.AttributeTier).ValueSet(strings.Join(tiers, "+")))
		}
		if len(r.request.Labels) > 0 {
			updates = append(updates, temporal.NewSearchAttributeKeyKeywordList(contract.AttributeLabels).ValueSet(r.request.Labels))
		}
	}
	if err := workflow.UpsertTypedSearchAttributes(ctx, updates...); err != nil {
		workflow.GetLogger(ctx).Warn("The search attributes were not set", "error", err)
	}
}

func logState(ctx workflow.Context, status restore.Status) {
	event := "restore changed state"
	if status.State.Final() {
		event = "restore ended"
	}
	workflow.GetLogger(ctx).Info(event, "state", string(status.State), "objects", status.Objects.Total, "failed", status.Objects.Failed,
		"cost", contract.Spending(status.Cost), "why", status.Message)
}
