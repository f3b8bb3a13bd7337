package engine

import (
	"crypto/rand"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/client"
	"golang.org/x/sync/errgroup"
)

func reportMean(b *testing.B, total time.Duration, unit string) {
	b.ReportMetric(total.Seconds()*1000/float64(b.N), unit)
}

// BenchmarkCommand times a whole process: from its start to its first activity,
// and from that activity to its exit.
func BenchmarkCommand(b *testing.B) {
	used := b.TempDir()
	spawn(b, used, idles).ready(b).leave(b)
	dirs := map[string]func() string{"first run": b.TempDir, "later run": func() string { return used }}
	for name, dir := range dirs {
		b.Run(name, func(b *testing.B) {
			var up, down time.Duration
			for b.Loop() {
				began := time.Now()
				command := spawn(b, dir(), runsOneJob).ready(b)
				up += time.Since(began)
				began = time.Now()
				command.leave(b)
				down += time.Since(began)
			}
			reportMean(b, up, "ms-to-activity")
			reportMean(b, down, "ms-to-exit")
		})
	}
}

// BenchmarkTakeover measures the time from the host's exit to the completion of
// a waiting workflow, while other workflows are running activities.
func BenchmarkTakeover(b *testing.B) {
	for name, end := range map[string]func(*child, testing.TB){"leave": (*child).leave, "kill": (*child).kill} {
		b.Run(name, func(b *testing.B) {
			var first, all time.Duration
			for b.Loop() {
				dir := b.TempDir()
				host := spawn(b, dir, idles).ready(b)
				c := startWorker(b, open(b, testOptions(dir)))
				waiting := start(b, c, "waiting", echoUpdate)
				var busy []client.WorkflowRun
				for range 4 {
					busy = append(busy, start(b, c, rand.Text(), steps, 10, noSleep))
				}
				time.Sleep(100 * time.Millisecond)

				began := time.Now()
				end(host, b)
				requireEcho(b, c, waiting)
				first += time.Since(began)
				for _, run := range busy {
					require.NoError(b, run.Get(testContext(b), nil))
				}
				all += time.Since(began)
			}
			reportMean(b, first, "ms-to-waiting")
			reportMean(b, all, "ms-to-busy")
		})
	}
}

// BenchmarkTimer reports how late a timer of 100 ms fires.
func BenchmarkTimer(b *testing.B) {
	const sleep = 100 * time.Millisecond
	c := startWorker(b, open(b, testOptions(b.TempDir())))
	var late time.Duration
	for b.Loop() {
		run := start(b, c, rand.Text(), steps, 0, sleep)
		require.NoError(b, run.Get(testContext(b), nil))
		var set time.Time
		for events := c.GetWorkflowHistory(testContext(b), run.GetID(), "", false, 0); events.HasNext(); {
			event, err := events.Next()
			require.NoError(b, err)
			if event.GetTimerStartedEventAttributes() != nil {
				set = event.GetEventTime().AsTime()
			} else if event.GetTimerFiredEventAttributes() != nil {
				late += event.GetEventTime().AsTime().Sub(set) - sleep
			}
		}
	}
	reportMean(b, late, "ms-late")
}

// BenchmarkWorkflows runs workflows of four activities and a timer, 32 at a time.
func BenchmarkWorkflows(b *testing.B) {
	c := startWorker(b, open(b, testOptions(b.TempDir())))
	b.ResetTimer()
	require.NoError(b, inParallel(b.N, func() error {
		options := client.StartWorkflowOptions{TaskQueue: queue}
		run, err := c.ExecuteWorkflow(b.Context(), options, steps, 4, 10*time.Millisecond)
		if err != nil {
			return err
		}
		return run.Get(b.Context(), nil)
	}))
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "workflows/s")
}

// BenchmarkIdle reports the CPU that a host with 5,000 sleeping workflows uses
// in 30 seconds, excluding startup and shutdown.
func BenchmarkIdle(b *testing.B) {
	const idle = 30 * time.Second
	dir := b.TempDir()
	b.Run("fill", func(b *testing.B) {
		c := startWorker(b, open(b, testOptions(dir)))
		for b.Loop() {
			require.NoError(b, inParallel(5000, func() error {
				options := client.StartWorkflowOptions{TaskQueue: queue}
				_, err := c.ExecuteWorkflow(b.Context(), options, steps, 0, 12*time.Hour)
				return err
			}))
			require.NoError(b, start(b, c, "last", steps, 1, time.Second).Get(testContext(b), nil))
		}
	})
	b.Run("sleep", func(b *testing.B) {
		cpu := func(stay time.Duration) time.Duration {
			host := spawn(b, dir, idles).ready(b)
			time.Sleep(time.Second + stay)
			host.leave(b)
			return host.cmd.ProcessState.UserTime() + host.cmd.ProcessState.SystemTime()
		}
		cpu(10 * time.Second) // Drain the tasks that "fill" left in the server's queues.
		var used time.Duration
		for b.Loop() {
			used += cpu(idle) - cpu(0)
		}
		b.ReportMetric(100*used.Seconds()/idle.Seconds()/float64(b.N), "%-of-a-core")
	})
}

func inParallel(times int, do func() error) error {
	var group errgroup.Group
	group.SetLimit(32)
	for range times {
		group.Go(do)
	}
	return group.Wait()
}
