package main

import (
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/thaw-restore/thaw/internal/sim"
)

// At this scale the longest Bulk thaw takes a minute.
const (
	checkScale = 720
	bulkBound  = 12 * time.Hour / checkScale
)

// checks counts the status calls over a whole Bulk wait, and measures how late
// the last object is detected as ready.
func checks(w *workspace) error {
	const scatter = 50
	objects := w.count(10000)
	var scattered strings.Builder
	for i := range objects {
		scattered.WriteString("s3://" + bucket + "/" + key(i*scatter) + "\n")
	}
	list := w.newPath()
	if err := os.WriteFile(list, []byte(scattered.String()), 0o600); err != nil {
		return err
	}
	for _, c := range []struct {
		name     string
		provider sim.Provider
		stored   int
		args     []string
	}{
		{"an S3 folder", sim.S3, objects, []string{folder}},
		{"a list of every 50th S3 object", sim.S3, objects * scatter, []string{"--files-from", list}},
		{"an OBS folder", sim.OBS, objects, []string{"obs://" + bucket + "/data/"}},
	} {
		options := sim.Options{Provider: c.provider, TimeScale: checkScale, RestoreQuota: 1000}
		cloud := w.newCloud(options).freeze(c.stored)
		if err := countChecks(cloud, c.name, objects, c.args); err != nil {
			return err
		}
	}
	return nil
}

func countChecks(c cloud, name string, objects int, args []string) error {
	var requesting atomic.Bool
	var statusCalls atomic.Int64
	c.SetHook(func(call sim.Call) {
		switch {
		case call.Op == sim.OpRestore:
			requesting.Store(true)
		case call.Done && requesting.Load():
			statusCalls.Add(1)
		}
	})
	used, err := c.thaw(append([]string{"restore", "--tier", "bulk", "--yes"}, args...)...).run()
	if err != nil {
		return err
	}
	var lastReady time.Time
	for history := range c.Histories() {
		if len(history.Windows) > 0 && history.Windows[0].Ready.After(lastReady) {
			lastReady = history.Windows[0].Ready
		}
	}
	late := c.Record().LastCall.Sub(lastReady)
	report("%s, %d objects: %.3f status calls an object after planning; "+
		"the last was noticed after %.1f%% of the tier's bound; %v",
		name, objects, float64(statusCalls.Load())/float64(objects), 100*late.Seconds()/bulkBound.Seconds(), used)
	return nil
}
