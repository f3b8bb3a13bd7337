package cli

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/thaw-restore/thaw/internal/render"
	"github.com/thaw-restore/thaw/restore"
	"github.com/thaw-restore/thaw/starter"
)

func (a *app) scheduleListCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List schedules, with the next run and the last result",
		Example: `  thaw schedule list
  thaw list --label schedule=logs    # every run of one schedule`,
		Args: arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return a.withSchedules(cmd.Context(), func(service temporal) error {
				schedules, err := starter.New(service.Client).Schedules(cmd.Context())
				switch {
				case err != nil:
					return err
				case asJSON:
					err = render.JSON(a.stdout, schedules)
				default:
					err = a.out.Schedules(schedules)
				}
				for _, queue := range queuesOf(schedules) {
					a.warnIfNoWorker(cmd.Context(), service, queue)
				}
				return err
			})
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the schedules as a JSON array")
	return cmd
}

func queuesOf(schedules []restore.ScheduleStatus) (queues []string) {
	for _, s := range schedules {
		if !slices.Contains(queues, s.TaskQueue) {
			queues = append(queues, s.TaskQueue)
		}
	}
	return queues
}
