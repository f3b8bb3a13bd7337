package main

import (
	"fmt"

	"github.com/thaw-restore/thaw/internal/sim"
)

// requestRate runs a tool over frozen objects, and returns how many requests a second were accepted.
func requestRate(l *lab, name string, objects int, quota float64, of func(cloud) tool) (float64, error) {
	c := l.newCloud(sim.Options{RestoreQuota: quota}).freeze(objects)
	used, err := of(c).run()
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

func askOnly(c cloud) tool { return c.thaw("restore", folder, "--tier", "bulk", "--no-wait") }

func requests(l *lab) error {
	const quota, peerObjects = 1000, 300
	ours, err := requestRate(l, "thaw", l.count(20000), quota, askOnly)
	if err != nil {
		return err
	}
	rclone, err := requestRate(l, "rclone", peerObjects, quota, func(c cloud) tool {
		return c.rclone("backend", "restore", "sim:"+bucket+"/data", "-o", "priority=Bulk", "-o", "lifetime=3")
	})
	if err != nil {
		return err
	}
	s3cmd, err := requestRate(l, "s3cmd", peerObjects, quota, func(c cloud) tool {
		return c.s3cmd("restore", "--recursive", "--restore-priority", "bulk", "--restore-days", "3", folder)
	})
	report("thaw is %.1f times as fast as rclone, and %.1f times as fast as s3cmd", ours/rclone, ours/s3cmd)
	return err
}

func untoldQuota(l *lab) error {
	_, err := requestRate(l, "thaw, against an untold quota of 100", l.count(3000), 100, askOnly)
	return err
}
