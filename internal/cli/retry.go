package cli

import (
	"context"
	"fmt"

	"github.com/shopspring/decimal"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/requests"
)

func (a *app) retryCommand() *cobra.Command {
	o := &order{}
	cmd := &cobra.Command{
		Use:   "retry ID",
		Short: "Try again the objects that failed in a restore",
		Long: `Start a new restore of the objects that failed in an earlier one, with its
settings. Unless --max-cost gives a new cap, it gets what is left of the old.`,
		Example: `  thaw retry archive-photos-3f9a1c2b
  thaw retry archive-photos-3f9a1c2b --overwrite`,
		Args: arguments(1, 1), ValidArgsFunction: a.completeID,
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := o.takeArguments(nil, false); err != nil {
				return err
			}
			return a.withRestore(cmd.Context(), args[0], func(l *ledger.Ledger, earlier *ledger.Restore) error {
				return a.retry(cmd.Context(), l, earlier, o)
			})
		},
	}
	o.bind(cmd, flagGroup{"What to do differently", func(flags *pflag.FlagSet, o *order) {
		flags.Var(textValue("tier", &o.request.Tier), "tier", "expedited, standard or bulk")
		flags.Var(countValue(&o.request.Days), "days", "the window to ask for")
		flags.BoolVar(&o.request.Overwrite, "overwrite", false, "replace what is at the destination and differs")
	}}, spendingFlags, paceFlags)
	return cmd
}

func (a *app) retry(ctx context.Context, l *ledger.Ledger, earlier *ledger.Restore, o *order) error {
	switch {
	case !earlier.Stage.Final():
		return fmt.Errorf("%s has not ended; finish it first, with: %s", earlier.ID, a.commandLine("resume", earlier.ID))
	case earlier.Plan.Round == 0:
		return fmt.Errorf("%s ended before it had a plan (%s); run its command again", earlier.ID, earlier.Message)
	case earlier.Totals.Objects.Failed == 0:
		return fmt.Errorf("no object failed in %s, so there is nothing to retry", earlier.ID)
	}
	request := requests.ForRetry(earlier.ID, earlier.Request, o.request)
	if limit := earlier.Account.Cap; limit != nil && request.MaxCost == nil {
		request.MaxCost = new(decimal.Max(decimal.Zero, limit.Sub(earlier.Account.Spent)).Truncate(12))
	}
	o.request, o.queue = request, earlier.Queue
	if !earlier.Settings.Foreground {
		return a.detach(ctx, o)
	}
	o.settings, o.remote = a.settingsOf(earlier), earlier.Plan.Remote
	return a.runInForeground(ctx, l, o)
}
