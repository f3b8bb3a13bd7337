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
	// maxExtraReports is how many reports with an unchanged statusKey all of a restore's parts may send in total.
	maxExtraReports = 600
	// minReportedSleep is the shortest sleep before which such a report is sent.
	minReportedSleep = time.Second
)

// progressReport is the signal that a part sends to its restore.
type progressReport struct {
	Part       int               `json:"part"`
	Snapshot   contract.Snapshot `json:"snapshot"`
	Requesting bool              `json:"requesting,omitempty"`
}

// statusKey holds the fields that a restore acts on, so a part reports every change to them.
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
	working := status.State == restore.Restoring || status.State == restore.Delivering ||
		status.State == restore.Holding
	return statusKey{
		State: status.State, AllReady: allReady(snapshot),
		SomeReady: status.Objects.Ready+status.Objects.Delivered > 0,
		Overdue:   status.Overdue, Requesting: requesting, Delayed: working && status.Message != "",
	}
}

// report sends the part's status to the parent, unless the part is about to return it as its result.
func (t *thaw) report(ctx workflow.Context) {
	parent := workflow.GetInfo(ctx).ParentWorkflowExecution
	if parent == nil || t.NextSteps.Finished() {
		return
	}
	now := workflow.Now(ctx)
	requests := t.NextSteps.Request
	requesting := t.LastReported.Requesting && requests.Objects > 0 && requests.At.Sub(now) < minReportedSleep
	key := statusKeyOf(t.NextSteps.Snapshot, requesting)
	if key == t.LastReported {
		next := t.nextDue(contract.ObjectSteps())
		if next.At.Sub(now) < minReportedSleep || t.ExtraReports >= maxExtraReports/t.Parts {
			return
		}
		t.ExtraReports++
	}
	t.LastReported = key
	report := progressReport{Part: t.Ref.Part, Snapshot: t.NextSteps.Snapshot, Requesting: key.Requesting}
	sent := workflow.SignalExternalWorkflow(ctx, parent.ID, "", progressSignal, report)
	if historyTooLong(ctx) {
		// The run may end with this task, which would drop an unsent signal.
		_ = sent.Get(ctx, nil)
	}
}
