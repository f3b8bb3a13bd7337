package cli

import (
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/thaw-restore/thaw/internal/describe"
	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/restore"
)

func (a *app) statusCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "status ID",
		Short: "Show the status of a restore",
		Example: `  thaw status archive-photos-3f9a1c2b
  thaw status 3f9a1c2b --json`,
		Args: arguments(1, 1), ValidArgsFunction: a.completeID,
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.withRestore(cmd.Context(), args[0], func(l *ledger.Ledger, entry *ledger.Restore) error {
				result, err := currentResult(cmd.Context(), l, entry)
				switch {
				case err != nil:
					return err
				case asJSON:
					return printJSON(a.stdout, result)
				}
				return a.printStatus(entry, result)
			})
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the status as JSON")
	return cmd
}

func (a *app) printStatus(entry *ledger.Restore, result restore.Result) error {
	facts := newTable(a.stdout)
	add := func(name, value string) {
		if value != "" {
			facts.row(name+":", value)
		}
	}
	addTime := func(name string, t time.Time) {
		if !t.IsZero() {
			add(name, whenDue(t))
		}
	}
	add("Restore", result.ID)
	add("State", stateName(result.State))
	add("Source", describe.Subject(entry.Request))
	add("Destination", entry.Request.Destination)
	add("Labels", strings.Join(entry.Request.Labels, ", "))
	if result.Objects.Total > 0 {
		add("Objects", human.Count(result.Objects.Total)+" ("+describe.Counts(result.Status)+")")
		add("Size", view{status: result.Status, entry: entry}.volume())
		add("Cost", describe.Spending(result.Cost))
	}
	addTime("Started", entry.Created)
	addTime("Next check", result.NextCheck)
	if result.Overdue && result.ReadyBy.Before(time.Now()) {
		addTime("Overdue since", result.ReadyBy)
	} else {
		addTime("Ready by", result.ReadyBy)
	}
	if result.ExpiresAt.After(time.Now()) {
		addTime("Readable until", result.ExpiresAt)
	} else {
		addTime("Window closed", result.ExpiresAt)
	}
	addTime("Ended", entry.Closed)
	err := facts.flush()
	if result.Message != "" {
		a.print("%s.", sentence(result.Message))
	}
	for _, note := range result.Notes {
		a.print("%s", notePrefix+note)
	}
	a.sayFailures(result.Failures, result.Objects.Failed)
	for _, next := range a.nextSteps(entry, result.Status) {
		a.print("%s", next)
	}
	return err
}
