package cluster_test

import (
	"context"
	"log/slog"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.temporal.io/api/operatorservice/v1"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/log"
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"github.com/thaw-restore/thaw/internal/testenv/cluster"
)

func sleepWorkflow(ctx workflow.Context) error { return workflow.Sleep(ctx, time.Millisecond) }

func TestWorkflowOutlivesRestarts(t *testing.T) {
	temporal := cluster.Start(t)
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	c, err := client.DialContext(ctx, client.Options{
		HostPort: temporal.Address(), Logger: log.NewStructuredLogger(slog.New(slog.DiscardHandler)),
	})
	require.NoError(t, err)
	defer c.Close()
	request := &operatorservice.ListSearchAttributesRequest{Namespace: "default"}
	attributes, err := c.OperatorService().ListSearchAttributes(ctx, request)
	require.NoError(t, err)
	require.Empty(t, attributes.GetCustomAttributes())
	run, err := c.ExecuteWorkflow(ctx, client.StartWorkflowOptions{TaskQueue: "test"}, sleepWorkflow)
	require.NoError(t, err)

	temporal.Stop(t)
	temporal.Resume(t)
	temporal.Postgres.Stop(t)
	temporal.Postgres.Resume(t)

	w := worker.New(c, "test", worker.Options{})
	w.RegisterWorkflow(sleepWorkflow)
	require.NoError(t, w.Start())
	defer w.Stop()
	require.NoError(t, run.Get(ctx, nil))
}
