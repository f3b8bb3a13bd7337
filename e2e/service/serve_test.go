package service

import (
	"fmt"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/binary"
	"github.com/thaw-restore/thaw/restore"
	"github.com/thaw-restore/thaw/starter"
)

// served is a site with a service, which its scenarios share.
type served struct {
	*site
	daemon   daemon
	temporal client.Client
}

func TestServe(t *testing.T) {
	t.Parallel()
	s := &served{site: newSite(t)}
	const allow = "[allow]\ndirectories = ['open']\nread_buckets = ['s3://%s']\nwrite_buckets = ['s3://copies']\n"
	s.Write("thaw.toml", fmt.Sprintf(allow, bucket))
	assert.Contains(t, s.Run("restore", "s3://archive/a", "--detach").Exits(1).Stderr, `start "thaw serve"`)
	s.daemon = s.serve()
	s.temporal = s.daemon.dial(t)

	// In this order: the metrics count all that the service has done.
	s.testMetrics(t)
	s.testApproveAndRelease(t)
	s.testTermination(t)
	s.testDetachAtOnce(t)
	s.testDetachRefusals(t)
	s.testAllowedPlaces(t)
	s.testForbiddenPlaces(t)
	s.testForeignHost(t)
	s.testRestart(t)
}

func (s *served) testMetrics(t *testing.T) {
	for _, path := range []string{"/healthz", "/readyz"} {
		status, _ := s.daemon.probe(t, path)
		assert.Equal(t, http.StatusOK, status, path)
	}
	assert.NotContains(t, s.daemon.metrics(t), "thaw_nearest_expiry_seconds")

	s.cloud.Inject(sim.Fault{Op: sim.OpRestore, Effect: sim.Throttle, Count: 2})
	held := detach(s.User, "restore", s.put("held", 3, sim.Object{}), "--tier", "expedited", "--hold")
	s.daemon.awaitState(s.User, held, restore.Holding)
	late := detach(s.User, "restore", s.put("late", 2, sim.Object{ThawTime: sim.Never}), "--tier", "expedited",
		"--timeout", "30d")
	s.daemon.Await("a restore is overdue", func() bool { return s.daemon.metrics(t)["thaw_overdue_restores"] == 1 })

	values := s.daemon.metrics(t)
	for series, want := range map[string]float64{
		`thaw_objects{phase="ready"}`: 3, `thaw_objects{phase="thawing"}`: 2,
		`thaw_restores{state="holding"}`: 1, `thaw_restores{state="restoring"}`: 1,
		`thaw_throttled_requests_total{remote="s3"}`: 2, `thaw_restore_requests_total{remote="s3"}`: 7,
	} {
		assert.InDelta(t, want, values[series], 0, series)
	}
	assert.Positive(t, values["thaw_nearest_expiry_seconds"])

	s.Run("cancel", late).Exits(0)
	s.Run("release", held).Exits(0)
	spent := *s.daemon.awaitState(s.User, held, restore.Succeeded).Cost.Spent
	spent = spent.Add(*s.daemon.awaitState(s.User, late, restore.Cancelled).Cost.Spent)
	values = s.daemon.metrics(t)
	assert.InEpsilon(t, spent.InexactFloat64(), values[`thaw_fees_total{currency="USD"}`], 1e-9)
	assert.Zero(t, values[`thaw_objects{phase="ready"}`])
	assert.InDelta(t, 1, values[`thaw_restores_ended_total{state="cancelled"}`], 0)
}

func (s *served) found(t *testing.T, query string) (ids []string) {
	list, err := s.temporal.ListWorkflow(t.Context(), &workflowservice.ListWorkflowExecutionsRequest{Query: query})
	require.NoError(t, err)
	for _, execution := range list.GetExecutions() {
		ids = append(ids, execution.GetExecution().GetWorkflowId())
	}
	return ids
}

func (s *served) testApproveAndRelease(t *testing.T) {
	command := []string{
		"restore", s.put("expensive", 2, sim.Object{}), "--tier", "Expedited", "--hold", "--label", "team=video",
	}
	id := detach(s.User, append(command, "--max-cost", "0.001")...)
	s.daemon.awaitState(s.User, id, restore.NeedsApproval)
	const query = "ThawPhase = 'needs_approval' AND ThawRemote = 's3' AND ThawBucket = 'archive' AND " +
		"ThawTier = 'expedited' AND ThawLabels = 'team=video'"
	s.daemon.Await("a query finds it", func() bool { return slices.Equal(s.found(t, query), []string{id}) })
	assert.Equal(t, id, detach(s.User, command...), "the same command finds its restore")

	s.Run("approve", id).Exits(3)
	s.Run("approve", id, "--max-cost", "5").Exits(0)
	s.daemon.awaitState(s.User, id, restore.Holding)
	s.Run("release", id).Exits(0)
	s.daemon.awaitState(s.User, id, restore.Succeeded)

	var events []string
	s.daemon.Await("the log shows its end", func() bool {
		events = nil
		for _, line := range s.daemon.log(t) {
			if line.Restore == id {
				events = append(events, strings.TrimSpace(line.Msg+" "+line.State))
			}
		}
		return slices.Contains(events, "restore ended succeeded")
	})
	assert.Equal(t, []string{
		"restore started", "restore changed state needs_approval", "restore changed state restoring",
		"restore changed state holding",
	}, events[:4])
}

func (s *served) testTermination(t *testing.T) {
	id := detach(s.User, "restore", s.put("ended", 1, sim.Object{}), "--tier", "expedited", "--hold")
	s.daemon.awaitState(s.User, id, restore.Holding)

	require.NoError(t, s.temporal.TerminateWorkflow(t.Context(), id, "", "by an operator"))

	s.daemon.awaitState(s.User, id, restore.Cancelled)
}

func (s *served) testForeignHost(t *testing.T) {
	ui := s.daemon.address("Web UI")
	for host, want := range map[string]int{
		"": http.StatusOK, "localhost:8233": http.StatusOK, "pages.example": http.StatusForbidden,
	} {
		status, _ := get(t, ui+"/api/v1/namespaces/default/workflows", host)
		assert.Equal(t, want, status, host)
	}
}

// testRestart stops the service during a restore, and finishes it with a worker that has no thaw.toml.
func (s *served) testRestart(t *testing.T) {
	source := s.put("slow", 2, sim.Object{ThawTime: sim.Never})
	id := detach(s.User, "restore", source, "--tier", "expedited", "--timeout", "30d")
	s.daemon.Await("it is requested", func() bool { return s.Run("status", id, "--json").Result().Thawing == 2 })

	s.daemon.stop(t)

	assert.NotContains(t, s.daemon.Stderr(), sim.DefaultSecretKey)
	for _, line := range s.daemon.log(t) {
		// The stop may catch a step under way.
		assert.True(t, line.Level == "INFO" || line.Error == "the worker is stopping", line)
	}
	s.cloud.FinishThaws()
	worker := startDaemon(s.User, "worker", "--config", s.Write("empty.toml", ""))
	worker.awaitState(s.User, id, restore.Succeeded)
	object, _ := s.cloud.Stat(bucket, "slow/0000")
	assert.Equal(t, 1, object.Retrievals)

	apps := starter.New(worker.dial(t))
	for _, destination := range []string{s.Path("open", "more"), "s3://copies/more/"} {
		assertNotAllowed(t, apps, restore.Request{Sources: []string{source}, Destination: destination})
	}

	// A service that joins the worker's engine prints where that is, and so does its UI if it must move.
	taken, err := url.Parse(worker.address("Metrics"))
	require.NoError(t, err)
	joined := startDaemon(s.User, "serve", "--port", "0", "--ui-port", taken.Port())
	assert.Equal(t, worker.address("Temporal"), joined.address("Temporal"))
	worker.stop(t)
	_, page := get(t, joined.address("Web UI")+"/api/v1/namespaces/default/workflows", "")
	assert.Contains(t, page, id)
	joined.stop(t)
}

func TestBadSettingsAreRefusedAtTheStart(t *testing.T) {
	t.Parallel()
	user := binary.NewUser(t)
	busy, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer busy.Close()
	for want, args := range map[string][]string{
		"--log-format must be text or json":   {"worker", "--log-format", "xml"},
		"--task-queue can't be empty":         {"worker", "--task-queue", ""},
		"--port and --ui-port must be":        {"serve", "--port", "-1"},
		"give a free address":                 {"worker", "--http", busy.Addr().String()},
		"line 1: unknown key alow":            {"serve", "--config", user.Write("bad.toml", "[alow]")},
		"must be a file's path or a postgres": {"worker", "--ledger", "mysql://thaw:hunter2@127.0.0.1/thaw"},
	} {
		outcome := user.Run(args...).Exits(1)
		assert.Contains(t, outcome.Stderr, want)
		assert.NotContains(t, outcome.Stderr, "hunter2")
		assert.Empty(t, outcome.Stdout)
	}
}
