package compat

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/history/v1"
	"go.temporal.io/api/temporalproto"
	"go.temporal.io/api/workflow/v1"
	"go.temporal.io/api/workflowservice/v1"

	"github.com/thaw-restore/thaw/internal/sim"
)

var recordFlag = flag.String("record", "", "record a new set of fixtures under this `name`, such as v2")

// neutralHost must be the host's name, which Temporal writes into every history.
const neutralHost = "recorder"

// requireRecording skips the test unless -record is given, and refuses to
// replace an existing set.
func requireRecording(t *testing.T, target string) {
	if *recordFlag == "" {
		t.Skip("only with -record")
	}
	host, err := os.Hostname()
	require.NoError(t, err)
	require.Equal(t, neutralHost, host, "record as CONTRIBUTING.md says, so that no fixture names this machine")
	require.Equal(t, "/tmp", os.TempDir(), "unset TMPDIR, so that no fixture names a path of this machine")
	_, err = os.Stat(target)
	require.ErrorIs(t, err, os.ErrNotExist, "%s is never recorded again; choose a new name", target)
}

func TestRecordDataDirectory(t *testing.T) {
	t.Parallel()
	target := filepath.Join("testdata", *recordFlag+".zip")
	requireRecording(t, target)
	cloud, user := startStore(t)
	for i := range objectsPerFolder {
		stuck := storedObject("unfinished", i)
		stuck.ThawTime = sim.Never
		cloud.Put(bucket, stuck)
		cloud.Put(bucket, storedObject("finished", i))
	}
	finished := user.Run(finishedCommand...).Exits(0).Result()
	user.Write("report.jsonl", jsonlOutput(user, "report", finished.ID))
	user.Write("fees.jsonl", jsonlOutput(user, "fees", finished.ID))

	checks, get := cloud.Record().Count(sim.OpHead), user.Start(unfinishedCommand...)
	get.Await("it polls the objects' status", func() bool {
		record := cloud.Record()
		if record.Retrievals < 2*objectsPerFolder {
			checks = record.Count(sim.OpHead)
		}
		return record.Count(sim.OpHead) > checks
	})
	require.NoError(t, get.Cmd.Process.Signal(os.Interrupt))
	get.Wait().Exits(130)

	// host.json describes a process that has exited.
	require.NoError(t, os.Remove(filepath.Join(user.DataDir, "engine", "host.json")))
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	require.NoError(t, errors.Join(archive.AddFS(os.DirFS(user.Home)), archive.Close()))
	require.NoError(t, errors.Join(os.MkdirAll("testdata", 0o755), os.WriteFile(target, packed.Bytes(), 0o644)))
}

func TestRecordHistories(t *testing.T) {
	t.Parallel()
	target := filepath.Join("..", "..", "workflows", "testdata", *recordFlag)
	requireRecording(t, target)
	s := startService(t)
	s.runAllPaths()
	require.False(t, t.Failed())

	runs := s.endedRuns()
	require.NoError(t, os.MkdirAll(target, 0o755))
	names := map[string]int{}
	for _, run := range runs {
		id := run.GetExecution().GetWorkflowId()
		// All webhook workflows are alike, so save only those of one restore.
		if strings.Contains(id, "/webhook-") && !strings.HasPrefix(id, "plain/") {
			continue
		}
		name := strings.NewReplacer("/", ".", ":", "").Replace(id)
		if names[name]++; names[name] > 1 {
			name += fmt.Sprint(".run-", names[name])
		}
		s.save(run, filepath.Join(target, name+".json.gz"))
	}
}

// endedRuns waits for all workflows to end, and returns them oldest first.
func (s *service) endedRuns() (runs []*workflow.WorkflowExecutionInfo) {
	s.await("every workflow has ended", func() bool {
		listed, err := s.temporal.ListWorkflow(s.t.Context(), &workflowservice.ListWorkflowExecutionsRequest{
			PageSize: 1000, Query: "TaskQueue = 'thaw'",
		})
		runs = listed.GetExecutions()
		running := func(run *workflow.WorkflowExecutionInfo) bool { return run.GetCloseTime() == nil }
		return err == nil && !slices.ContainsFunc(runs, running)
	})
	slices.SortFunc(runs, func(a, b *workflow.WorkflowExecutionInfo) int {
		return a.GetStartTime().AsTime().Compare(b.GetStartTime().AsTime())
	})
	return runs
}

func (s *service) save(run *workflow.WorkflowExecutionInfo, path string) {
	var whole history.History
	id, runID := run.GetExecution().GetWorkflowId(), run.GetExecution().GetRunId()
	events := s.temporal.GetWorkflowHistory(s.t.Context(), id, runID, false, enums.HISTORY_EVENT_FILTER_TYPE_ALL_EVENT)
	for events.HasNext() {
		event, err := events.Next()
		require.NoError(s.t, err)
		whole.Events = append(whole.Events, event)
	}
	text, err := temporalproto.CustomJSONMarshalOptions{Indent: " "}.Marshal(&whole)
	require.NoError(s.t, err)
	var packed bytes.Buffer
	writer := gzip.NewWriter(&packed)
	_, err = writer.Write(text)
	require.NoError(s.t, errors.Join(err, writer.Close(), os.WriteFile(path, packed.Bytes(), 0o644)))
}
