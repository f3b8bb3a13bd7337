package workflows

import (
	"time"

	"go.temporal.io/sdk/workflow"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/restore"
)

// The signals between a restore and its parts.
const (
	progressSignal = "progress"
	wakeSignal     = "wake"
)

const (
	// mostExtras is how many reports without a new headline a restore's parts may send between them.
	mostExtras = 600
	// worthTelling is the shortest sleep before which such a report is sent.
	worthTelling = time.Second
)

// progress is a part's report to its restore.
type progress struct {
	Part       int               `json:"part"`
	Snapshot   contract.Snapshot `json:"snapshot"`
	Requesting bool              `json:"requesting,omitempty"`
}

// statusKey is what a restore must always hear of, because it acts on it.
type statusKey struct {
	State      restore.State `json:"state"`
	AllReady   bool          `json:"all_ready,omitempty"`
	SomeReady  bool          `json:"some_ready,omitempty"`
	Overdue    bool          `json:"overdue,omitempty"`
	Requesting bool          `json:"requesting,omitempty"`
	// Delayed means that the status gives a reason why the work is slow, such as throttling.
	Delayed bool `json:"delayed,omitempty"`
}

func statusKeyOf(snapshot contract.Snapshot, requesting bool) statusKey {
	status := snapshot.Status
	working := status.State == restore.Restoring || status.State == restore.Delivering || status.State == restore.Holding
	return statusKey{
		State: status.State, AllReady: allReady(snapshot), SomeReady: status.Objects.Ready+status.Objects.Delivered > 0,
		Overdue: status.Overdue, Requesting: requesting, Delayed: working && status.Message != "",
	}
}

// report tells the parent how things stand, unless the part's result is about to.
func (t *thaw) report(ctx workflow.Context) {
	parent := workflow.GetInfo(ctx).ParentWorkflowExecution
	if parent == nil || t.NextSteps.Finished() {
		return
	}
	now := workflow.Now(ctx)
	requests := t.NextSteps.Request
	news := statusKeyOf(t.NextSteps.Snapshot, t.LastReported.Requesting && requests.Objects > 0 && requests.At.Sub(now) < worthTelling)
	if news == t.LastReported {
		next := t.nextDue(contract.ObjectSteps())
		if next.At.Sub(now) < worthTelling || t.Extras >= mostExtras/t.Parts {
			return
		}
		t.Extras++
	}
	t.LastReported = news
	report := progress{Part: t.Ref.Part, Snapshot: t.NextSteps.Snapshot, Requesting: news.Requesting}
	sent := workflow.SignalExternalWorkflow(ctx, parent.ID, "", progressSignal, report)
	if historyTooLong(ctx) {
		// The run may end with this task, and take an unsent signal with it.
		_ = sent.Get(ctx, nil)
	}
}
