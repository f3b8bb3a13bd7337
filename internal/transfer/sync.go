package transfer

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path"
	"runtime"

	"golang.org/x/sync/errgroup"
)

const (
	// syncsAtOnce lets a journalling disk serve many syncs with one flush.
	syncsAtOnce = 32
	// wholeDiskFrom is the number of syncs from which one of the whole disk is the faster.
	wholeDiskFrom = 32
)

// syncContent covers found files too: whoever wrote them may not have synced them.
func (d *Dir) syncContent(files []*File) error {
	var paths []string
	for _, file := range files {
		if !file.to.folder {
			paths = append(paths, cmp.Or(file.temp, file.to.rel))
		}
	}
	return d.syncAll(paths, d.syncFile)
}

// syncNames syncs every folder above the files, since any of them may be new.
func (d *Dir) syncNames(files []*File) error {
	var folders []string
	seen := map[string]bool{}
	for _, file := range files {
		for folder := path.Dir(file.to.rel); file.Err == nil && !seen[folder]; folder = path.Dir(folder) {
			seen[folder] = true
			folders = append(folders, folder)
		}
	}
	return d.syncAll(folders, func(folder string) error { return syncFolder(d.root.Open, folder) })
}

func (d *Dir) syncAll(paths []string, syncOne func(string) error) error {
	if len(paths) >= wholeDiskFrom && d.syncWholeDisk() {
		return nil
	}
	var group errgroup.Group
	group.SetLimit(syncsAtOnce)
	for _, rel := range paths {
		group.Go(func() error { return syncOne(rel) })
	}
	if err := group.Wait(); err != nil {
		return diskError(d.path, err)
	}
	return diskError(d.path, flushDrive(d.top))
}

// syncWholeDisk reports whether it worked. A failure is reported only once, and may be of anybody's
// file, so after one each file is asked for itself.
func (d *Dir) syncWholeDisk() bool {
	d.wholeDiskMu.Lock()
	defer d.wholeDiskMu.Unlock()
	d.wholeDisk = d.wholeDisk && syncDisk(d.top) == nil
	return d.wholeDisk
}

func (d *Dir) syncFile(rel string) error {
	flag := os.O_RDONLY
	if runtime.GOOS == "windows" {
		flag = os.O_RDWR
	}
	file, err := d.root.OpenFile(rel, flag|openFlags, 0)
	if errors.Is(err, fs.ErrPermission) && path.Dir(rel) != d.stage {
		return nil // not a file of ours
	}
	if err != nil {
		return err
	}
	return errors.Join(syncToDrive(file), file.Close())
}

// syncFolder makes a folder's entries durable, where the system has a way to.
func syncFolder(open func(string) (*os.File, error), name string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	folder, err := open(name)
	if errors.Is(err, fs.ErrPermission) {
		return nil
	}
	if err != nil {
		return err
	}
	defer folder.Close()
	if err := folder.Sync(); !errors.Is(err, errors.ErrUnsupported) && !isBadName(err) {
		return err
	}
	return nil
}
