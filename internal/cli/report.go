package cli

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/report"
	"github.com/thaw-restore/thaw/internal/steps"
)

func (a *app) reportCommand() *cobra.Command {
	o, format := &order{}, "csv"
	var failedOnly bool
	cmd := &cobra.Command{
		Use:   "report ID",
		Short: "Print a row for each object of a restore",
		Long:  "Print a row for each object of a restore, with its outcome.\nA report can be given back to --files-from.",
		Example: `  thaw report archive-photos-3f9a1c2b > report.csv
  thaw report archive-photos-3f9a1c2b --failed --format jsonl
  thaw report archive-photos-3f9a1c2b --report s3://reports/photos.csv`,
		Args: arguments(1, 1), ValidArgsFunction: a.completeID,
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx := cmd.Context()
			if o.json {
				format = "jsonl"
			}
			rows, err := rowFormat(format, "csv or jsonl")
			if err = cmp.Or(err, o.takeArguments(nil, false)); err != nil {
				return err
			}
			return a.withRestore(ctx, args[0], func(l *ledger.Ledger, entry *ledger.Restore) error {
				filter := ledger.All()
				if failedOnly {
					filter = ledger.Failed()
				}
				if o.request.Report == "" {
					return report.NewItems(a.stdout, rows, report.Terminal(isTerminal(a.stdout))).WriteAll(l.Items(ctx, entry, filter))
				}
				if failedOnly {
					return errors.New("--report writes every row; for the failed ones, redirect the output instead")
				}
				remotes, err := a.remotesOf(entry)
				if err == nil {
					_, err = (&steps.Runner{Ledger: l, Access: remotes}).WriteReport(ctx, entry, o.request.Report)
				}
				return err
			})
		},
	}
	flags := cmd.Flags()
	flags.Var(wordValue("csv|jsonl", &format), "format", "how to print the rows (default csv)")
	flags.BoolVar(&o.json, "json", false, "the same as --format jsonl")
	flags.BoolVar(&failedOnly, "failed", false, "only the objects that failed")
	flags.StringVar(&o.request.Report, "report", "", "write to a .csv or .jsonl `file`, here or in a bucket, and print nothing")
	return cmd
}

func rowFormat(name, choices string) (report.Format, error) {
	format, err := report.FormatOf("rows." + name)
	if err != nil {
		return "", fmt.Errorf("--format: there is no format %q; use %s", name, choices)
	}
	return format, nil
}
