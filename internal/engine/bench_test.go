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
	for name, dir := range map[string]func() string{"first run": b.TempDir, "later run": func() string { return used }} {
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

// BenchmarkTakeover times the way from the host's end to the end of a workflow
// that was waiting, with other workflows in mid-step.
func BenchmarkTakeover(b *testing.B) {
	for name, end := range map[string]func(*child, testing.TB){"leave": (*child).leave, "kill": (*child).kill} {
		b.Run(name, func(b *testing.B) {
			var first, all time.Duration
			for b.Loop() {
				dir := b.TempDir()
				host := spawn(b, dir, idles).ready(b)
				c := work(b, open(b, testOptions(dir)))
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
					require.NoError(b, run.Get(within(b), nil))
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
	c := work(b, open(b, testOptions(b.TempDir())))
	var late time.Duration
	for b.Loop() {
		run := start(b, c, rand.Text(), steps, 0, sleep)
		require.NoError(b, run.Get(within(b), nil))
		var set time.Time
		for events := c.GetWorkflowHistory(within(b), run.GetID(), "", false, 0); events.HasNext(); {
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
	c := work(b, open(b, testOptions(b.TempDir())))
	b.ResetTimer()
	require.NoError(b, inParallel(b.N, func() error {
		run, err := c.ExecuteWorkflow(b.Context(), client.StartWorkflowOptions{TaskQueue: queue}, steps, 4, 10*time.Millisecond)
		if err != nil {
			return err
		}
		return run.Get(b.Context(), nil)
	}))
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "workflows/s")
}

// BenchmarkIdle reports the CPU that a host with 5,000 sleeping workflows uses
// in 30 seconds, beyond what it needs to start and to leave.
func BenchmarkIdle(b *testing.B) {
	const idle = 30 * time.Second
	dir := b.TempDir()
	b.Run("fill", func(b *testing.B) {
		c := work(b, open(b, testOptions(dir)))
		for b.Loop() {
			require.NoError(b, inParallel(5000, func() error {
				_, err := c.ExecuteWorkflow(b.Context(), client.StartWorkflowOptions{TaskQueue: queue}, steps, 0, 12*time.Hour)
				return err
			}))
			require.NoError(b, start(b, c, "last", steps, 1, time.Second).Get(within(b), nil))
		}
	})
	b.Run("sleep", func(b *testing.B) {
		cpu := func(stay time.Duration) time.Duration {
			host := spawn(b, dir, idles).ready(b)
			time.Sleep(time.Second + stay)
			host.leave(b)
			return host.cmd.ProcessState.UserTime() + host.cmd.ProcessState.SystemTime()
		}
		cpu(10 * time.Second) // to finish what the filling left in the server's queues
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
