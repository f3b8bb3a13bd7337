package cli

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/thaw-restore/thaw/internal/control"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/report"
)

func (a *app) reportCommand() *cobra.Command {
	o, format := &options{}, "csv"
	var failedOnly bool
	cmd := &cobra.Command{
		Use:   "report ID",
		Short: "Print a row for each object of a restore",
		Long: `Print a row for each object of a restore, with its outcome.
A report can be given back to --files-from.`,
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
			if err = cmp.Or(err, o.validate()); err != nil {
				return err
			}
			filter := ledger.All()
			if failedOnly {
				filter = ledger.Failed()
			}
			return a.withRestore(ctx, args[0], func(restores control.Restores, entry *ledger.Restore) error {
				switch {
				case o.request.Report == "":
					items := restores.Ledger.Items(ctx, entry, filter)
					return report.NewItems(a.stdout, rows, report.Terminal(isTerminal(a.stdout))).WriteAll(items)
				case failedOnly:
					return errors.New("--report writes every row; for the failed ones, redirect the output instead")
				}
				return restores.WriteReport(ctx, entry, o.request.Report)
			})
		},
	}
	flags := cmd.Flags()
	flags.Var(wordValue("csv|jsonl", &format), "format", "how to print the rows (default csv)")
	flags.BoolVar(&o.json, "json", false, "the same as --format jsonl")
	flags.BoolVar(&failedOnly, "failed", false, "only the objects that failed")
	flags.StringVar(&o.request.Report, "report", "",
		"write to a .csv or .jsonl `file`, here or in a bucket, and print nothing")
	return cmd
}

func rowFormat(name, choices string) (report.Format, error) {
	format, err := report.FormatOf("rows." + name)
	if err != nil {
		return "", fmt.Errorf("--format: there is no format %q; use %s", name, choices)
	}
	return format, nil
}
