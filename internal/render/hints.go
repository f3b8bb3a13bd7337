package render

import (
	"fmt"
	"time"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/restore"
)

// hints say what to run next, if the restore needs anything. Each line ends in its command.
func (p *Printer) hints(r Restore) []string {
	switch {
	case r.State == restore.NeedsApproval && !r.ApproveBy.IsZero():
		return []string{fmt.Sprintf("To continue, by %s: %s", clockTime(r.ApproveBy), p.approveCommand(r.Status))}
	case r.State == restore.NeedsApproval:
		return []string{p.approvalHint(r.Status, r.FirstExpiry)}
	case r.State == restore.Partial:
		return []string{
			"To list the failures: " + p.Command("report", r.ID, "--failed"),
			"To try them again: " + p.Command("retry", r.ID),
		}
	case r.State == restore.Holding && r.Request.Hold:
		return []string{"To end the hold: " + p.Command("release", r.ID)}
	case r.NoWorker:
		return []string{p.resumeHint(r)}
	}
	return nil
}

// approvalHint takes the time when a window may first close, which is zero if none is known.
func (p *Printer) approvalHint(status restore.Status, closes time.Time) string {
	when := "within 7 days"
	switch left := time.Until(closes); {
	case closes.IsZero() && status.Thawing > 0:
		when += " and before the windows of the thaws under way close"
	case closes.IsZero() || left > contract.ApprovalLimit:
	case left > 0:
		when = fmt.Sprintf("by %s, when the first window may close", dueTime(closes))
	default:
		when += ", paying again for whatever has frozen again"
	}
	return fmt.Sprintf("To continue, %s: %s", when, p.approveCommand(status))
}

func (p *Printer) approveCommand(status restore.Status) string {
	if status.Cost.Needed == nil {
		return p.Command("approve", status.ID)
	}
	return p.Command("approve", status.ID, "--max-cost", status.Cost.Needed.String())
}

func (p *Printer) resumeHint(r Restore) string {
	command := p.Command("resume", r.ID)
	if !r.Foreground {
		command = fmt.Sprintf(`start "thaw serve" or "thaw worker", for %s`, r.ID)
	}
	switch {
	case r.FirstExpiry.IsZero():
		return "To resume: " + command
	case r.FirstExpiry.Before(time.Now()):
		return "To resume, paying again for whatever has frozen again: " + command
	}
	return fmt.Sprintf("To resume, by %s: %s", dueTime(r.FirstExpiry), command)
}
