package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/thaw-restore/thaw/internal/config"
	"github.com/thaw-restore/thaw/internal/control"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/render"
	"github.com/thaw-restore/thaw/internal/requests"
	"github.com/thaw-restore/thaw/internal/schedules"
	"github.com/thaw-restore/thaw/internal/selection"
	"github.com/thaw-restore/thaw/restore"
	"github.com/thaw-restore/thaw/starter"
)

func (a *app) scheduleCreateCommand() *cobra.Command {
	var schedule restore.Schedule
	var queue string
	cmd := &cobra.Command{
		Use:   "create NAME --cron EXPR|--every 24h -- restore|get ARGS...",
		Short: "Create a schedule",
		Long: `Create a schedule, from any arguments of "thaw restore" or "thaw get".

Sources, destinations, lists and reports may hold dates, made of YYYY, MM, DD, HH and MI, with an
offset in h, d, w, mo or y: {YYYY-MM-DD}, {YYYY/MM -1mo}. Write {{ and }} for a name's own braces.
Dates, and times such as --modified-after 30d, count from each run's scheduled time.

Each run is capped at --max-cost, or else at 10. A run is skipped if the last one is still running.`,
		Example: `  thaw schedule create logs --cron '0 2 1 * *' --time-zone Europe/Berlin -- \
    get 's3://archive/logs/{YYYY/MM -1mo}/' '/srv/logs/{YYYY-MM -1mo}' --tier bulk --max-cost 25
  thaw schedule create drill --every 30d -- restore s3://archive/ --sample 100 --verify content --max-cost 5`,
		Args:                  arguments(2, -1),
		DisableFlagsInUseLine: true,
		RunE: func(cmd *cobra.Command, args []string) error {
			o, err := a.parseScheduledCommand(cmd.Context(), args[1:])
			if o == nil || err != nil {
				return err
			}
			schedule.Name, schedule.Request = args[0], o.request
			if err := a.checkSchedule(schedule); err != nil {
				return err
			}
			return a.withSchedules(cmd.Context(), func(service temporal) error {
				return a.createSchedule(cmd.Context(), service, schedule, cmp.Or(queue, o.queue))
			})
		},
	}
	cmd.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; the restore's own flags come after --; usage: %s", err, cmd.UseLine())
	})
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&schedule.Cron, "cron", "",
		"when to run, as an `expression` of minute, hour, day, month and weekday")
	flags.Var(durationValue(&schedule.Every), "every", "run at this interval instead, such as 24h or 7d")
	flags.StringVar(&schedule.TimeZone, "time-zone", "",
		"the `zone` of the cron expression and of the dates, such as Europe/Berlin (default UTC)")
	flags.BoolVar(&schedule.Overlap, "overlap", false, "start a run even if the last one is still running")
	flags.StringVar(&queue, "task-queue", "", "the `queue` of the workers that run it (default \"thaw\")")
	return cmd
}

// parseScheduledCommand reads a restore or get command without running it. It returns nil if that asked for help.
func (a *app) parseScheduledCommand(ctx context.Context, args []string) (read *options, err error) {
	if args[0] == "thaw" && len(args) > 1 {
		args = args[1:]
	}
	keep := func(_ context.Context, o *options) error {
		read = o
		return nil
	}
	cmd := map[string]*cobra.Command{"restore": restoreCommand(keep), "get": getCommand(keep)}[args[0]]
	if cmd == nil {
		return nil, fmt.Errorf("a schedule runs restore or get, not %q; "+
			"end the command with, say: -- restore s3://bucket/folder/", args[0])
	}
	cmd.SilenceUsage, cmd.SilenceErrors = true, true
	cmd.SetFlagErrorFunc(func(_ *cobra.Command, err error) error {
		return fmt.Errorf(`%w; after -- come only the flags of "thaw %s --help", without the global ones`, err, args[0])
	})
	cmd.SetArgs(args[1:])
	switch err := cmd.ExecuteContext(ctx); {
	case err != nil || read == nil:
		return nil, err
	case read.dryRun || read.noWait:
		return nil, errors.New("a scheduled run always runs to completion, so leave out --dry-run and --no-wait")
	}
	escapeWorkingDirectory(&read.request)
	return read, cmp.Or(read.checkForService(), read.defaultTimeScale())
}

// escapeWorkingDirectory keeps braces that came with making a path absolute from being read as dates.
func escapeWorkingDirectory(r *restore.Request) {
	here, _ := os.Getwd() // If this fails, no path was made absolute.
	escape := strings.NewReplacer("{", "{{", "}", "}}")
	for _, path := range requests.Paths(r) {
		for dir := here; strings.ContainsAny(dir, "{}"); dir = filepath.Dir(dir) {
			if below, inside := strings.CutPrefix(*path, dir); inside {
				*path = escape.Replace(dir) + below
				break
			}
		}
	}
}

// checkSchedule refuses now what would fail every run.
func (a *app) checkSchedule(schedule restore.Schedule) error {
	now := time.Now()
	err := schedules.Validate(schedule, now)
	if failure, ok := errors.AsType[*restore.Error](err); ok && failure.Field == "name" {
		return fmt.Errorf("the name %s", failure.Message)
	}
	if err != nil {
		return err
	}
	request, err := schedules.RunRequest(schedule, now, now)
	if err = cmp.Or(err, selection.Check(request, now)); err != nil || schedule.Request.MaxCost != nil || request.Yes {
		return err
	}
	file, err := config.Load(a.configPath())
	if err != nil {
		return err
	}
	scheme := control.Scheme(request)
	remote := file.Remotes[scheme]
	if remote != nil && len(remote.PriceList.Classes) == 0 && remote.PriceList.ReadsPer1000 == nil {
		return fmt.Errorf("%s:// has no prices, so no cap can be checked; "+
			"set them in thaw.toml, or add --yes to run without a cap", scheme)
	}
	return nil
}

func (a *app) createSchedule(ctx context.Context, service temporal, schedule restore.Schedule, queue string) error {
	handle, err := starter.New(service.Client, starter.WithTaskQueue(queue)).CreateSchedule(ctx, schedule)
	if failure, ok := errors.AsType[*restore.Error](err); ok && failure.Kind == restore.ErrIDInUse {
		return errors.New(failure.Message)
	}
	if err != nil {
		return err
	}
	status, err := handle.Status(ctx)
	if err != nil {
		return err
	}
	a.out.Say("Scheduled %s. Next run: %s.", schedule.Name, render.NextRun(status))
	if next, err := schedules.RunRequest(schedule, status.NextRun, time.Now()); err == nil && !status.NextRun.IsZero() {
		a.out.Say("It will %s.", render.Action(next))
	}
	a.out.Say("%s", render.RunCap(schedule.Request))
	a.warnIfNotAllowed(schedule)
	a.warnIfNoWorker(ctx, service, queue)
	return nil
}

// warnIfNotAllowed only warns, since the service may have another configuration than this command.
func (a *app) warnIfNotAllowed(schedule restore.Schedule) {
	file, loadErr := config.Load(a.configPath())
	request, err := schedules.RunRequest(schedule, time.Now(), time.Now())
	if loadErr != nil || err != nil {
		return
	}
	for _, path := range requests.Paths(&request) {
		if *path != "" && !provider.IsURL(*path) && !file.Allow.Path(*path) {
			a.out.Say("Every run will fail unless the service's thaw.toml has a parent of %s in allow.directories.",
				*path)
			return
		}
	}
}
