package cli

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/thaw-restore/thaw/internal/describe"
	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/requests"
	"github.com/thaw-restore/thaw/restore"
)

// listed is a restore in "thaw list --json".
type listed struct {
	restore.Status
	Created     time.Time `json:"created"`
	Sources     []string  `json:"sources"`
	Destination string    `json:"destination,omitempty"`
	Labels      []string  `json:"labels,omitempty"`

	entry *ledger.Restore
}

// endedShown is how many ended restores a table shows, unless all are asked for.
const endedShown = 20

func (a *app) listCommand() *cobra.Command {
	var asJSON, all bool
	var labels []string
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List restores, from the newest",
		Example: `  thaw list
  thaw list --all --label team=video`,
		Args: arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return a.withLedger(cmd.Context(), func(l *ledger.Ledger) error {
				restores, hidden, err := listRestores(cmd.Context(), l, labels, all || asJSON)
				switch {
				case err != nil:
					return err
				case asJSON:
					return printJSON(a.stdout, restores)
				}
				return a.printList(restores, hidden)
			})
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print every restore, as a JSON array")
	cmd.Flags().BoolVarP(&all, "all", "a", false, "show every restore that has ended, not only the last 20")
	cmd.Flags().StringArrayVar(&labels, "label", nil, "only restores with this `name=value`")
	return cmd
}

func labelled(ctx context.Context, l *ledger.Ledger, labels []string) ([]*ledger.Restore, error) {
	entries, err := l.List(ctx, false)
	return slices.DeleteFunc(entries, func(entry *ledger.Restore) bool { return !hasLabels(entry, labels) }), errors.Join(err, requests.ValidateLabels(labels))
}

func hasLabels(entry *ledger.Restore, labels []string) bool {
	return !slices.ContainsFunc(labels, func(label string) bool { return !slices.Contains(entry.Request.Labels, label) })
}

func listRestores(ctx context.Context, l *ledger.Ledger, labels []string, all bool) (restores []listed, hidden int, err error) {
	entries, err := labelled(ctx, l, labels)
	if err != nil {
		return nil, 0, err
	}
	attended, err := l.QueuesWithWorkers(ctx)
	if err != nil {
		return nil, 0, err
	}
	restores, ended := []listed{}, 0
	for _, entry := range entries {
		if entry.Stage.Final() {
			if ended++; ended > endedShown && !all {
				hidden++
				continue
			}
		}
		status, err := l.Status(ctx, entry)
		if err != nil {
			return nil, 0, err
		}
		pauseIfAlone(&status, attended[entry.Queue])
		r := entry.Request
		restores = append(restores, listed{Status: status, Created: entry.Created, Sources: r.Sources, Destination: r.Destination, Labels: r.Labels, entry: entry})
	}
	return restores, hidden, nil
}

func (a *app) printList(restores []listed, hidden int) error {
	if len(restores) == 0 {
		a.say("There are no restores.")
		return nil
	}
	rows := newTable(a.stdout, "ID", "STATE", "STARTED", "OBJECTS", "SIZE", "SPENT", "SOURCE")
	rows.right, rows.spare = []int{4, 5}, []int{6, 4, 2, 5, 3}
	for _, r := range restores {
		rows.row(r.ID, string(r.State), clockTime(r.Created), cmp.Or(describe.Counts(r.Status), "-"), human.Bytes(r.Bytes),
			human.Money(r.Cost.Spent, r.Cost.Currency), describe.Subject(r.entry.Request))
	}
	err := rows.flush()
	for _, r := range restores {
		if r.State == restore.Paused && r.Message != noWorker {
			a.print("%s is paused: %s.", r.ID, r.Message)
		}
		if !r.State.Final() {
			for _, next := range a.nextSteps(r.entry, r.Status) {
				a.print("%s", next)
			}
		}
	}
	if hidden > 0 {
		a.say("--all shows %s.", human.Plural(hidden, "older restore"))
	}
	return err
}

// completeID offers a shell the ids of the restores.
func (a *app) completeID(cmd *cobra.Command, args []string, _ string) (ids []cobra.Completion, _ cobra.ShellCompDirective) {
	// A shell has nowhere to show an error.
	_ = a.withLedger(cmd.Context(), func(l *ledger.Ledger) error {
		entries, err := l.List(cmd.Context(), false)
		for _, entry := range entries {
			if len(args) == 0 && human.ShellQuote(entry.ID) == entry.ID {
				ids = append(ids, cobra.CompletionWithDesc(entry.ID, human.Safe(describe.Subject(entry.Request))))
			}
		}
		return err
	})
	return ids, cobra.ShellCompDirectiveNoFileComp
}
