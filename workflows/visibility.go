package workflows

import (
	"slices"
	"strings"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/describe"
	"github.com/thaw-restore/thaw/restore"
)

// publishState logs a new state, and sets the search attributes if the cluster has them.
func (r *restoreState) publishState(ctx workflow.Context) {
	state, first := r.status().State, r.publishedState == ""
	if state == r.publishedState {
		return
	}
	r.publishedState = state
	logState(ctx, r.status())
	if !r.planned.Searchable {
		return
	}
	updates := []temporal.SearchAttributeUpdate{keyword(contract.AttributePhase, string(state))}
	if first {
		updates = append(updates, r.fixedAttributes()...)
	}
	if err := workflow.UpsertTypedSearchAttributes(ctx, updates...); err != nil {
		workflow.GetLogger(ctx).Warn("the search attributes were not set", "error", err)
	}
}

// fixedAttributes returns the search attributes that do not change after planning.
func (r *restoreState) fixedAttributes() []temporal.SearchAttributeUpdate {
	const maxBuckets = 20
	updates := []temporal.SearchAttributeUpdate{
		keyword(contract.AttributeRemote, r.planned.Remote),
		keywordList(contract.AttributeBucket, r.planned.Buckets[:min(len(r.planned.Buckets), maxBuckets)]),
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
		updates = append(updates, keyword(contract.AttributeTier, strings.Join(tiers, "+")))
	}
	if len(r.request.Labels) > 0 {
		updates = append(updates, keywordList(contract.AttributeLabels, r.request.Labels))
	}
	return updates
}

func logState(ctx workflow.Context, status restore.Status) {
	event := "restore changed state"
	if status.State.Final() {
		event = "restore ended"
	}
	fields := []any{
		"state", string(status.State), "objects", status.Objects.Total, "failed", status.Objects.Failed,
		"cost", describe.Spending(status.Cost),
	}
	if status.Message != "" {
		fields = append(fields, "why", status.Message)
	}
	workflow.GetLogger(ctx).Info(event, fields...)
}

func keyword(name, value string) temporal.SearchAttributeUpdate {
	return temporal.NewSearchAttributeKeyKeyword(name).ValueSet(value)
}

func keywordList(name string, values []string) temporal.SearchAttributeUpdate {
	return temporal.NewSearchAttributeKeyKeywordList(name).ValueSet(values)
}
