package main

import (
	"context"
	"errors"
	"slices"
	"time"

	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"
	"golang.org/x/sync/errgroup"

	"github.com/thaw-restore/thaw/internal/engine"
	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/restore"
	"github.com/thaw-restore/thaw/starter"
)

// callers is the number of workflows that the simulated app runs concurrently.
const callers = 32

// serve starts "thaw serve", and returns a client of its engine and its process id.
func (c cloud) serve(ctx context.Context) (client.Client, int, error) {
	dataDir := c.workspace.newPath()
	cmd := c.thawIn(dataDir, "serve", "--port", "0", "--ui-port", "0").command(nil)
	if err := cmd.Start(); err != nil {
		return nil, 0, err
	}
	c.workspace.cleanups = append(c.workspace.cleanups, func() { _ = errors.Join(cmd.Process.Kill(), cmd.Wait()) })
	local, err := engine.Join(ctx, engine.Options{Dir: dataDir})
	for try := 0; errors.Is(err, engine.ErrNotRunning) && try < 300; try++ {
		time.Sleep(100 * time.Millisecond)
		local, err = engine.Join(ctx, engine.Options{Dir: dataDir})
	}
	if err != nil {
		return nil, 0, err
	}
	c.workspace.cleanups = append(c.workspace.cleanups, local.Close)
	temporal, err := local.Client(ctx)
	if err == nil {
		c.workspace.cleanups = append(c.workspace.cleanups, temporal.Close)
	}
	return temporal, cmd.Process.Pid, err
}

// perSecond runs a job count times, callers at a time, and returns the rate.
func perSecond(count int, job func(i int) error) (float64, error) {
	var group errgroup.Group
	group.SetLimit(callers)
	began := time.Now()
	for i := range count {
		group.Go(func() error { return job(i) })
	}
	err := group.Wait()
	return float64(count) / time.Since(began).Seconds(), err
}

func oneObject(i int, tier restore.Tier) restore.Request {
	return restore.Request{Sources: []string{"s3://" + bucket + "/" + key(i)}, Tier: tier}
}

// bare is the baseline, the smallest workflow that could do a restore: four
// activities and a timer.
func bare(ctx workflow.Context) error {
	ctx = workflow.WithStartToCloseTimeout(ctx, time.Minute)
	step := func() error { return workflow.ExecuteActivity(ctx, noop).Get(ctx, nil) }
	return errors.Join(step(), step(), workflow.Sleep(ctx, 100*time.Millisecond), step(), step())
}

func noop(context.Context) error { return nil }

// service runs single-object restores through the starter, alternating with
// bare workflows on the same engine.
func service(w *workspace) error {
	ctx, count := context.Background(), w.count(300)
	temporal, _, err := w.newCloud(sim.Options{TimeScale: 3600}).freeze(w.runs * count).serve(ctx)
	if err != nil {
		return err
	}
	peer := worker.New(temporal, "bare", worker.Options{
		MaxConcurrentActivityTaskPollers: 4, MaxConcurrentWorkflowTaskPollers: 4,
	})
	peer.RegisterWorkflow(bare)
	peer.RegisterActivity(noop)
	if err := peer.Start(); err != nil {
		return err
	}
	defer peer.Stop()
	var ratios []float64
	for run := range w.runs {
		theirs, err := perSecond(count, func(int) error { return runBare(ctx, temporal) })
		if err != nil {
			return err
		}
		ours, err := perSecond(count, func(i int) error { return runRestore(ctx, temporal, run*count+i) })
		if err != nil {
			return err
		}
		ratios = append(ratios, ours/theirs)
		report("%d of each, %d at a time: %.1f restores a second, and %.1f bare workflows: %.2f of their rate",
			count, callers, ours, theirs, ours/theirs)
	}
	slices.Sort(ratios)
	report("the median is %.2f", ratios[len(ratios)/2])
	return nil
}

func runBare(ctx context.Context, temporal client.Client) error {
	run, err := temporal.ExecuteWorkflow(ctx, client.StartWorkflowOptions{TaskQueue: "bare"}, bare)
	if err != nil {
		return err
	}
	return run.Get(ctx, nil)
}

func runRestore(ctx context.Context, temporal client.Client, object int) error {
	handle, err := starter.New(temporal).Start(ctx, oneObject(object, restore.Expedited))
	if err == nil {
		_, err = handle.Wait(ctx)
	}
	return err
}
