package workflows

import (
	"encoding/json"

	"go.temporal.io/sdk/workflow"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/temporalerr"
	"github.com/thaw-restore/thaw/restore"
)

// quotePlan is the Plan workflow.
func quotePlan(ctx workflow.Context, input json.RawMessage) (plan restore.Plan, err error) {
	request, err := decode(input)
	if err != nil {
		return plan, err
	}
	ctx = workflow.WithActivityOptions(ctx, activityOptions("list and quote", 0))
	err = workflow.ExecuteActivity(ctx, contract.QuoteActivity, request).Get(ctx, &plan)
	if failure := temporalerr.Decode(err); failure != nil {
		err = temporalerr.Encode(failure)
	}
	return plan, err
}
