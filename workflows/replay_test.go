package workflows_test

import (
	"compress/gzip"
	"log/slog"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/api/history/v1"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/log"
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"github.com/thaw-restore/thaw/workflows"
)

func readHistory(t *testing.T, path string) *history.History {
	file, err := os.Open(path)
	require.NoError(t, err)
	defer file.Close()
	text, err := gzip.NewReader(file)
	require.NoError(t, err)
	saved, err := client.HistoryFromJSON(text, client.HistoryJSONOptions{})
	require.NoError(t, err)
	return saved
}

func startAttributes(saved *history.History) *history.WorkflowExecutionStartedEventAttributes {
	return saved.GetEvents()[0].GetWorkflowExecutionStartedEventAttributes()
}

func replayHistory(t *testing.T, saved *history.History) error {
	replayer, err := worker.NewWorkflowReplayerWithOptions(worker.WorkflowReplayerOptions{
		DisableDeadlockDetection: true,
	})
	require.NoError(t, err)
	workflows.Register(replayer)
	// Children are named after their parent.
	started := startAttributes(saved)
	execution := workflow.Execution{ID: started.GetWorkflowId(), RunID: started.GetOriginalExecutionRunId()}
	return replayer.ReplayWorkflowHistoryWithOptions(log.NewStructuredLogger(slog.New(slog.DiscardHandler)), saved,
		worker.ReplayWorkflowHistoryOptions{OriginalExecution: execution})
}

type workflowNames map[string]bool

func (names workflowNames) RegisterWorkflowWithOptions(_ any, options workflow.RegisterOptions) {
	names[options.Name] = true
}

// A failure here means that restores under way would be stuck after an upgrade. See CONTRIBUTING.md.
func TestSavedHistoriesReplay(t *testing.T) {
	paths, err := filepath.Glob("testdata/*/*.json.gz")
	require.NoError(t, err)
	registered, replayed := workflowNames{}, workflowNames{}
	workflows.Register(registered)
	for _, path := range paths {
		saved := readHistory(t, path)
		replayed[startAttributes(saved).GetWorkflowType().GetName()] = true
		assert.NoError(t, replayHistory(t, saved), path)
	}
	assert.Equal(t, registered, replayed, "every workflow needs a saved history")
}

func TestReplayDetectsAChangedStep(t *testing.T) {
	saved := readHistory(t, "testdata/v1/plain.part-1.json.gz")
	for _, event := range saved.GetEvents() {
		if step := event.GetActivityTaskScheduledEventAttributes().GetActivityType(); step.GetName() == "Verify" {
			step.Name = "Renew"
		}
	}
	assert.ErrorContains(t, replayHistory(t, saved), "nondeterministic")
}
