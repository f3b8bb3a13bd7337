package main

import (
	"fmt"

	"github.com/thaw-restore/thaw/internal/sim"
)

// requestRate runs a tool over frozen objects, and returns how many requests a second were accepted.
func requestRate(w *workspace, name string, objects int, quota float64, newTool func(cloud) tool) (float64, error) {
	c := w.newCloud(sim.Options{RestoreQuota: quota}).freeze(objects)
	used, err := newTool(c).run()
	if err != nil {
		return 0, err
	}
	record := c.Record()
	if record.Retrievals != objects {
		return 0, fmt.Errorf("%s started %d thaws for %d objects", name, record.Retrievals, objects)
	}
	rate := float64(objects-1) / record.LastRestore.Sub(record.FirstRestore).Seconds()
	report("%s: %d objects, %.0f accepted a second, %.1f%% of requests throttled; %v",
		name, objects, rate, 100*float64(record.Throttled)/float64(record.Count(sim.OpRestore)), used)
	return rate, nil
}

func requestOnly(c cloud) tool { return c.thaw("restore", folder, "--tier", "bulk", "--no-wait") }

func requests(w *workspace) error {
	const quota, peerObjects = 1000, 300
	ours, err := requestRate(w, "thaw", w.count(20000), quota, requestOnly)
	if err != nil {
		return err
	}
	rclone, err := requestRate(w, "rclone", peerObjects, quota, func(c cloud) tool {
		return c.rclone("backend", "restore", "sim:"+bucket+"/data", "-o", "priority=Bulk", "-o", "lifetime=3")
	})
	if err != nil {
		return err
	}
	s3cmd, err := requestRate(w, "s3cmd", peerObjects, quota, func(c cloud) tool {
		return c.s3cmd("restore", "--recursive", "--restore-priority", "bulk", "--restore-days", "3", folder)
	})
	report("thaw is %.1f times as fast as rclone, and %.1f times as fast as s3cmd", ours/rclone, ours/s3cmd)
	return err
}

// unknownQuota measures the request rate against a quota that is lower than
// thaw's default rate.
func unknownQuota(w *workspace) error {
	_, err := requestRate(w, "thaw, against an unknown quota of 100", w.count(3000), 100, requestOnly)
	return err
}
