package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/sim"
)

func smallFiles(w *workspace) error { return deliver(w, w.count(15000), 32<<10) }

func largeFiles(w *workspace) error { return deliver(w, w.count(16), 256<<20) }

// deliver downloads objects that are already readable, because rclone cannot
// wait for a restore.
func deliver(w *workspace, objects int, size int64) error {
	c := w.newCloud(sim.Options{})
	for i := range objects {
		c.Put(bucket, sim.Object{Key: key(i), Size: size, Seed: 1})
	}
	c.Warm()
	downloadWith := func(newTool func(dir string) tool) func() (usage, error) {
		return func() (usage, error) {
			dir := w.newPath()
			used, err := newTool(dir).run()
			if err == nil {
				err = checkBytes(dir, int64(objects)*size)
			}
			// Keep small files, because ext4 is slow to reuse inodes that were just freed.
			if size > 1<<20 {
				err = errors.Join(err, os.RemoveAll(dir))
			}
			// rclone leaves its writes in the page cache, and the next run must not pay for them.
			return used, errors.Join(err, exec.Command("sync").Run())
		}
	}
	used, err := w.compare(
		downloadWith(func(dir string) tool { return c.thaw("get", folder, dir) }),
		downloadWith(func(dir string) tool {
			return c.rclone("copy", "--transfers", "64", "--checkers", "64", "sim:"+bucket+"/data", dir)
		}))
	if err != nil {
		return err
	}
	report("%d objects of %s. thaw: %v. rclone: %v", objects, human.Bytes(size), used[0], used[1])
	report("thaw is %.2f times as fast", speedup(used[1], used[0]))
	return nil
}

func checkBytes(dir string, want int64) error {
	var got int64
	err := filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			got += info.Size()
		}
		return err
	})
	if err == nil && got != want {
		return fmt.Errorf("%s holds %d bytes, not %d", dir, got, want)
	}
	return err
}
