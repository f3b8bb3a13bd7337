package workflows

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/testsuite"
	"go.temporal.io/sdk/workflow"

	"github.com/thaw-restore/thaw/internal/temporalerr"
	"github.com/thaw-restore/thaw/restore"
)

func TestRunsThatPiledUpWithoutAWorkerAreDropped(t *testing.T) {
	for _, c := range []struct {
		overlap bool
		waited  time.Duration
		runs    bool
	}{{true, 2 * time.Hour, true}, {true, 48 * time.Hour, false}, {false, 48 * time.Hour, true}} {
		env := new(testsuite.WorkflowTestSuite).NewTestWorkflowEnvironment()
		ran := false
		env.RegisterWorkflowWithOptions(func(workflow.Context, restore.Request) (restore.Result, error) {
			ran = true
			return restore.Result{}, nil
		}, workflow.RegisterOptions{Name: restore.Workflow})
		env.ExecuteWorkflow(func(ctx workflow.Context) (restore.Status, error) {
			workflow.GetInfo(ctx).WorkflowStartTime = workflow.Now(ctx).Add(-c.waited)
			return runSchedule(ctx, restore.Schedule{
				Name: "logs", Every: restore.Day, Overlap: c.overlap,
				Request: restore.Request{Sources: []string{"s3://b/"}},
			})
		})
		assert.Equal(t, c.runs, ran, "%+v", c)
		if err := env.GetWorkflowError(); c.runs {
			require.NoError(t, err)
		} else {
			require.ErrorIs(t, temporalerr.Decode(err), restore.ErrUnavailable)
		}
	}
}
