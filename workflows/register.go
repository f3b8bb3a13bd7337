// Package workflows orchestrates a restore: the order of its steps, its timers, approval and cancellation.
// It does no I/O, and holds counters and references, never lists of objects.
package workflows

import (
	"go.temporal.io/sdk/workflow"

	"github.com/thaw-restore/thaw/internal/schedules"
	"github.com/thaw-restore/thaw/restore"
)

// The names of the child workflows.
const (
	thawWorkflow    = "Thaw"
	webhookWorkflow = "Webhook"
)

// Register adds every workflow to a worker, or to a replayer.
func Register(registry Registry) {
	registry.RegisterWorkflowWithOptions(restoreObjects, workflow.RegisterOptions{Name: restore.Workflow})
	registry.RegisterWorkflowWithOptions(thawPart, workflow.RegisterOptions{Name: thawWorkflow})
	registry.RegisterWorkflowWithOptions(quotePlan, workflow.RegisterOptions{Name: restore.PlanWorkflow})
	registry.RegisterWorkflowWithOptions(sendWebhook, workflow.RegisterOptions{Name: webhookWorkflow})
	registry.RegisterWorkflowWithOptions(runSchedule, workflow.RegisterOptions{Name: schedules.Workflow})
}

// Registry is what a worker, a replayer and a test environment have in common.
type Registry interface {
	RegisterWorkflowWithOptions(workflow any, options workflow.RegisterOptions)
}
