package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"go.temporal.io/sdk/client"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/restore"
	"github.com/thaw-restore/thaw/starter"
)

// sleepers measures a service's CPU use in real time: when idle, with restores
// that sleep through a Bulk thaw, and with additional restores that are
// polling.
func sleepers(w *workspace) error {
	const polling = 50
	ctx, count := context.Background(), w.count(5000)
	c := w.newCloud(sim.Options{ThawTime: sim.Never}).freeze(count + polling)
	temporal, pid, err := c.serve(ctx)
	if err != nil {
		return err
	}
	// Go collects garbage at least every two minutes, and the measurement must
	// include one collection.
	const warmUp, watch = 30 * time.Second, 2 * time.Minute
	empty, err := c.watch(pid, 10*time.Second, watch/4)
	if err != nil {
		return err
	}
	if err := c.requestEach(ctx, temporal, 0, count, restore.Bulk); err != nil {
		return err
	}
	asleep, err := c.watch(pid, warmUp, watch)
	if err != nil {
		return err
	}
	report("%d sleeping restores: %.1f%% of a core and %.1f provider calls a second; "+
		"with none, %.1f%%; %d MB at the peak",
		count, 100*asleep.cores, asleep.callsPerSecond, 100*empty.cores, peakMB(pid))

	// From its first minute on, an Expedited thaw is checked every few seconds.
	if err := c.requestEach(ctx, temporal, count, polling, restore.Expedited); err != nil {
		return err
	}
	checking, err := c.watch(pid, time.Minute, watch/4)
	report("a check takes %.0f ms of a core, at %.1f a second",
		1000*(checking.cores-asleep.cores)/(checking.callsPerSecond-asleep.callsPerSecond), checking.callsPerSecond)
	return err
}

// requestEach starts a restore for each of count consecutive objects, and waits
// until all are thawing.
func (c cloud) requestEach(ctx context.Context, temporal client.Client, first, count int, tier restore.Tier) error {
	_, err := perSecond(count, func(i int) error {
		_, err := starter.New(temporal).Start(ctx, oneObject(first+i, tier))
		return err
	})
	for err == nil && c.Record().Retrievals < first+count {
		time.Sleep(time.Second)
	}
	return err
}

// load is a process's average CPU use and call rate over an interval.
type load struct{ cores, callsPerSecond float64 }

func (c cloud) watch(pid int, after, span time.Duration) (load, error) {
	time.Sleep(after)
	calls := c.Record().Count()
	began, beganErr := cpuOf(pid)
	time.Sleep(span)
	ended, endedErr := cpuOf(pid)
	return load{
		cores:          (ended - began).Seconds() / span.Seconds(),
		callsPerSecond: float64(c.Record().Count()-calls) / span.Seconds(),
	}, errors.Join(beganErr, endedErr)
}

func cpuOf(pid int) (time.Duration, error) {
	const userField, systemField, tick = 11, 12, 10 * time.Millisecond
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return 0, err
	}
	_, afterName, _ := strings.Cut(string(stat), ") ")
	fields := strings.Fields(afterName)
	user, userErr := strconv.Atoi(fields[userField])
	system, systemErr := strconv.Atoi(fields[systemField])
	return time.Duration(user+system) * tick, errors.Join(userErr, systemErr)
}
