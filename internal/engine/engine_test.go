package engine

import (
	"context"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/log"
	"go.temporal.io/sdk/temporal"

	"github.com/thaw-restore/thaw/internal/engine/server"
)

func TestEngine(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "my data #1 100%41 é")
	e := open(t, testOptions(dir))
	c := startWorker(t, e)

	t.Run("accepts updates", func(t *testing.T) {
		requireEcho(t, c, start(t, c, "echo", echoUpdate))
	})

	t.Run("finds workflows by search attribute", func(t *testing.T) {
		requireSearchable(t, c, "Phase")
	})

	t.Run("runs and lists schedules", func(t *testing.T) {
		action := &client.ScheduleWorkflowAction{Workflow: steps, Args: []any{1, noSleep}, TaskQueue: queue}
		schedule, err := c.ScheduleClient().Create(testContext(t), client.ScheduleOptions{
			ID:               "drill",
			Spec:             client.ScheduleSpec{Intervals: []client.ScheduleIntervalSpec{{Every: time.Second}}},
			Action:           action,
			RemainingActions: 1,
		})
		require.NoError(t, err)
		requireFinds(t, c, "TemporalScheduledById = 'drill' AND ExecutionStatus = 'Completed'")
		list, err := c.ScheduleClient().List(testContext(t), client.ScheduleListOptions{})
		require.NoError(t, err)
		require.True(t, list.HasNext())
		entry, err := list.Next()
		require.NoError(t, err)
		require.Equal(t, schedule.GetID(), entry.ID)
	})

	t.Run("serves an app that knows only the address, and keeps 90 days", func(t *testing.T) {
		app, err := client.DialContext(testContext(t), client.Options{
			HostPort: e.Address(), Logger: log.NewStructuredLogger(e.options.Logger),
		})
		require.NoError(t, err)
		defer app.Close()
		request := &workflowservice.DescribeNamespaceRequest{Namespace: Namespace}
		namespace, err := app.WorkflowService().DescribeNamespace(testContext(t), request)
		require.NoError(t, err)
		require.Equal(t, 90*24*time.Hour, namespace.GetConfig().GetWorkflowExecutionRetentionTtl().AsDuration())
	})

	t.Run("keeps its files private, and inside the directory", func(t *testing.T) {
		if runtime.GOOS == "windows" {
			t.Skip("Windows has no file modes")
		}
		modes := map[string]fs.FileMode{}
		parent := os.DirFS(filepath.Dir(dir))
		require.NoError(t, fs.WalkDir(parent, ".", func(path string, entry fs.DirEntry, err error) error {
			require.NoError(t, err)
			info, err := entry.Info()
			if err == nil && path != "." {
				modes[entry.Name()] = info.Mode().Perm()
			}
			return err
		}))
		require.Equal(t, map[string]fs.FileMode{
			filepath.Base(dir): 0o700, "engine": 0o700, "lock": 0o600, "host.json": 0o600,
			"temporal.db": 0o600, "temporal.db-wal": 0o600, "temporal.db-shm": 0o600,
		}, modes)
	})
}

func requireSearchable(t *testing.T, c client.Client, keyword string) {
	t.Helper()
	attributes := temporal.NewSearchAttributes(
		temporal.NewSearchAttributeKeyKeyword(keyword).ValueSet("holding"),
		temporal.NewSearchAttributeKeyKeywordList("Labels").ValueSet([]string{"team=a", "case=7"}),
	)
	options := client.StartWorkflowOptions{TaskQueue: queue, TypedSearchAttributes: attributes}
	_, err := c.ExecuteWorkflow(testContext(t), options, steps, 0, time.Hour)
	require.NoError(t, err)
	requireFinds(t, c, keyword+" = 'holding' AND Labels = 'case=7'")
}

func requireFinds(t *testing.T, c client.Client, query string) {
	t.Helper()
	require.EventuallyWithT(t, func(check *assert.CollectT) {
		found, err := c.ListWorkflow(t.Context(), &workflowservice.ListWorkflowExecutionsRequest{Query: query})
		require.NoError(check, err)
		require.Len(check, found.GetExecutions(), 1)
	}, testTimeout, 5*poll)
}

func TestSearchAttributesAreAddedLater(t *testing.T) {
	t.Parallel()
	options := testOptions(t.TempDir())
	open(t, options)
	options.SearchAttributes.Keywords = []string{"Phase", "Tier"}
	requireSearchable(t, connect(t, open(t, options)), "Tier")
}

func TestBadOptions(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(file, nil, fileMode))
	for want, options := range map[string]Options{
		"needs a data directory":    {},
		"70000 is not a port":       {Dir: t.TempDir(), Port: 70000},
		"create the data directory": testOptions(file),
	} {
		_, err := Open(testContext(t), options)
		require.ErrorContains(t, err, want)
	}
}

func TestTracingVariablesAreIgnored(t *testing.T) {
	t.Parallel()
	spawn(t, t.TempDir(), idles, "OTEL_TRACES_EXPORTER=console").ready(t).leave(t)
}

func TestEnginesThatPreferTheSamePortAllStart(t *testing.T) {
	t.Parallel()
	port := freePort(t)
	var engines [3]*Engine
	var errs [3]error
	var wg sync.WaitGroup
	for i := range engines {
		dir := t.TempDir()
		wg.Go(func() { engines[i], errs[i] = Open(testContext(t), Options{Dir: dir, Port: port}) })
	}
	wg.Wait()

	addresses := map[string]bool{}
	for i, e := range engines {
		require.NoError(t, errs[i])
		defer stop(e)
		addresses[e.Address()] = true
	}
	require.Len(t, addresses, len(engines))
	require.Contains(t, addresses, loopbackAddress(port))
}

// portBlocker is a log handler that binds a port when the server first logs,
// which is after the server has chosen its ports and before it binds them. It
// releases the port when the server logs the failure.
type portBlocker struct {
	slog.Handler
	port   int
	take   sync.Once
	held   net.Listener
	caught bool
}

func (*portBlocker) Enabled(context.Context, slog.Level) bool { return true }

func (p *portBlocker) Handle(_ context.Context, line slog.Record) (err error) {
	p.take.Do(func() { p.held, err = net.Listen("tcp", loopbackAddress(p.port)) })
	if line.Message == "Failed to start gRPC listener" {
		p.caught = true
		return p.held.Close()
	}
	return err
}

func TestServerTriesAgainWhenItLosesAPort(t *testing.T) {
	file := filepath.Join(t.TempDir(), "temporal.db")
	require.NoError(t, prepareSchema(t.Context(), file))
	blocker := &portBlocker{Handler: slog.DiscardHandler, port: freePort(t)}

	temporal, err := server.Start(server.Config{
		Store: storeConfig(file), Visibility: storeConfig(file), Port: blocker.port, Logger: slog.New(blocker),
	})
	require.NoError(t, err)
	temporal.Stop()
	require.True(t, blocker.caught)
}

// freePort returns a free port below the ephemeral range, so that the system
// does not assign it to another socket.
func freePort(t *testing.T) int {
	t.Helper()
	listener, err := listenOnFirstFree(20000+rand.IntN(10000), 20000+rand.IntN(10000))
	require.NoError(t, err)
	defer listener.Close()
	return portOf(listener)
}
