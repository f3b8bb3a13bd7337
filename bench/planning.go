package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/restore"
)

// plan runs "thaw plan", and checks that it found every object.
func plan(c cloud, objects int, args ...string) (usage, error) {
	var stdout bytes.Buffer
	thaw := c.thaw(append([]string{"plan", "--json"}, args...)...)
	thaw.stdout = &stdout
	used, err := thaw.run()
	if err != nil {
		return used, err
	}
	var found restore.Plan
	if err := json.Unmarshal(stdout.Bytes(), &found); err != nil || found.Objects != int64(objects) {
		return used, fmt.Errorf("the plan is not of %d objects: %s", objects, stdout.Bytes())
	}
	return used, nil
}

// listing plans a folder with subfolders, and compares that with sequential
// listings.
func listing(w *workspace) error {
	objects := w.count(200000)
	c := w.newCloud(sim.Options{}).freeze(objects)
	used, err := w.compare(
		func() (usage, error) { return plan(c, objects, folder) },
		func() (usage, error) { return plan(c, objects, folder, "-j", "1") },
		func() (usage, error) { return c.rclone("lsf", "-R", "--fast-list", "sim:"+bucket+"/data").run() })
	if err != nil {
		return err
	}
	report("%d objects. thaw plan: %v. With -j 1: %v. rclone lsf -R --fast-list: %v",
		objects, used[0], used[1], used[2])
	report("thaw is %.1f times as fast as with -j 1, and %.1f times as fast as rclone",
		speedup(used[1], used[0]), speedup(used[2], used[0]))
	return nil
}

// longList plans an unsorted --files-from list with sizes and classes, and one
// a tenth as long for comparison.
func longList(w *workspace) error {
	c := w.newCloud(sim.Options{}).freeze(1)
	planner := func(rows int) func() (usage, error) {
		list := bytes.NewBufferString("bucket,key,size,storage_class\n")
		for i := range rows {
			const shuffle = 7919
			fmt.Fprintf(list, "%s,%s,%d,GLACIER\n", bucket, key(i*shuffle%rows), 1000+i)
		}
		path := w.newPath() + ".csv"
		err := os.WriteFile(path, list.Bytes(), 0o600)
		return func() (usage, error) {
			if err != nil {
				return usage{}, err
			}
			return plan(c, rows, "--files-from", path)
		}
	}
	rows := w.count(1000000)
	used, err := w.compare(planner(rows/10), planner(rows))
	if err != nil {
		return err
	}
	report("%d rows: %v. %d rows: %v. Ten times the rows take %.1f times as long",
		rows/10, used[0], rows, used[1], speedup(used[1], used[0]))
	return nil
}
