package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/thaw-restore/thaw/restore"
	"github.com/thaw-restore/thaw/starter"
)

func (a *app) resumeCommand() *cobra.Command {
	return a.steeringCommand(&cobra.Command{
		Use:   "resume ID",
		Short: "Resume an interrupted restore",
		Long:  "Resume an interrupted restore, with your current credentials.\nIf the service has it, only watch.",
		Example: `  thaw resume archive-photos-3f9a1c2b
  thaw resume 3f9a1c2b --bwlimit 20M`,
	}, &steering{stays: true}, spendingFlags, paceFlags)
}

func (a *app) approveCommand() *cobra.Command {
	s := &steering{done: "is approved"}
	s.act = func(ctx context.Context, handle *starter.Handle) (restore.Status, error) {
		return handle.Approve(ctx, restore.Approval{MaxCost: s.request.MaxCost})
	}
	return a.steeringCommand(&cobra.Command{
		Use:   "approve ID",
		Short: "Approve a restore's quote, or give it a new cap",
		Long: `Approve a restore's quote, or give it a new cap. An approval without --max-cost
never lifts a cap. If no other command or service is working on the restore,
this one resumes it.`,
		Example: `  thaw approve archive-photos-3f9a1c2b
  thaw approve archive-photos-3f9a1c2b --max-cost 40`,
	}, s, spendingFlags, paceFlags)
}

func (a *app) releaseCommand() *cobra.Command {
	release := func(ctx context.Context, handle *starter.Handle) (restore.Status, error) { return handle.Release(ctx) }
	return a.steeringCommand(&cobra.Command{
		Use:     "release ID",
		Short:   "End a hold",
		Long:    "End a hold. No more renewals are sent, and the objects stay\nreadable until their windows close.",
		Example: "  thaw release archive-photos-3f9a1c2b",
	}, &steering{act: release, done: "is released", needsHold: true}, jsonFlag)
}

func (a *app) cancelCommand() *cobra.Command {
	cancel := func(ctx context.Context, handle *starter.Handle) (restore.Status, error) {
		return restore.Status{ID: handle.ID(), State: restore.Cancelled}, handle.Cancel(ctx)
	}
	return a.steeringCommand(&cobra.Command{
		Use:     "cancel ID",
		Short:   "Stop a restore, and all new spending",
		Long:    "Stop a restore, and all new spending. Thaws that were requested can't be\ntaken back; it says how many, and their cost.",
		Example: "  thaw cancel archive-photos-3f9a1c2b",
	}, &steering{act: cancel, done: "is being cancelled", halts: true}, jsonFlag)
}
