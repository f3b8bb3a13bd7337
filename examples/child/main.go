// Child is a Temporal workflow that has archived logs delivered by a Restore child, and then counts
// their lines. The directory must be one that thaw's worker allows, and that this program can read.
//
//	go run ./examples/child s3://archive/logs/2021/ /srv/restores/logs
package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log"
	"log/slog"
	"os"
	"time"

	"github.com/shopspring/decimal"
	"go.temporal.io/api/enums/v1"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/contrib/envconfig"
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"github.com/thaw-restore/thaw/restore"
)

const queue = "log-analysis"

// AnalyzeLogs sleeps through the hours that the restore takes, and survives any restart meanwhile.
func AnalyzeLogs(ctx workflow.Context, source, directory string) (lines int, err error) {
	restoring := workflow.WithChildOptions(ctx, workflow.ChildWorkflowOptions{
		TaskQueue: restore.TaskQueue,
		// The default would terminate the restore, which then has no result and sends no webhook.
		ParentClosePolicy: enums.PARENT_CLOSE_POLICY_REQUEST_CANCEL,
	})
	request := restore.Request{
		Sources:     []string{source},
		Destination: directory,
		Tier:        restore.Bulk,
		MaxCost:     new(decimal.NewFromInt(5)),
	}
	var result restore.Result
	if err := workflow.ExecuteChildWorkflow(restoring, restore.Workflow, request).Get(ctx, &result); err != nil {
		return 0, err
	}
	// A restore in which only some objects failed completes, as partial.
	if result.State != restore.Succeeded {
		return 0, fmt.Errorf("%s is %s: %s", result.ID, result.State, result.Message)
	}

	counting := workflow.WithActivityOptions(ctx, workflow.ActivityOptions{StartToCloseTimeout: time.Hour})
	err = workflow.ExecuteActivity(counting, CountLines, directory).Get(ctx, &lines)
	return lines, err
}

// CountLines is a placeholder for the app's own work on the files.
func CountLines(directory string) (lines int, err error) {
	files := os.DirFS(directory)
	err = fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		file, err := files.Open(name)
		if err != nil {
			return err
		}
		scanner := bufio.NewScanner(file)
		for scanner.Scan() {
			lines++
		}
		return errors.Join(scanner.Err(), file.Close())
	})
	return lines, err
}

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: child SOURCE DIRECTORY")
	}
	if err := run(context.Background(), os.Args[1], os.Args[2]); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, source, directory string) error {
	options, err := envconfig.LoadDefaultClientOptions()
	if err != nil {
		return err
	}
	options.Logger = slog.Default()
	temporal, err := client.DialContext(ctx, options)
	if err != nil {
		return err
	}
	defer temporal.Close()

	appWorker := worker.New(temporal, queue, worker.Options{})
	appWorker.RegisterWorkflow(AnalyzeLogs)
	appWorker.RegisterActivity(CountLines)
	if err := appWorker.Start(); err != nil {
		return err
	}
	defer appWorker.Stop()

	start := client.StartWorkflowOptions{TaskQueue: queue}
	analysis, err := temporal.ExecuteWorkflow(ctx, start, AnalyzeLogs, source, directory)
	if err != nil {
		return err
	}
	var lines int
	if err := analysis.Get(ctx, &lines); err != nil {
		return err
	}
	fmt.Println(lines, "lines")
	return nil
}
