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
	// maxConcurrentSyncs is high so that a journalling file system can serve many
	// syncs with one flush.
	maxConcurrentSyncs = 32
	// syncfsThreshold is the number of files at which one syncfs becomes faster
	// than an fsync of each.
	syncfsThreshold = 32
)

// syncContent also syncs files that already existed, because their writer may
// not have synced them.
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
	if len(paths) >= syncfsThreshold && d.trySyncfs() {
		return nil
	}
	var group errgroup.Group
	group.SetLimit(maxConcurrentSyncs)
	for _, rel := range paths {
		group.Go(func() error { return syncOne(rel) })
	}
	if err := group.Wait(); err != nil {
		return diskError(d.path, err)
	}
	return diskError(d.path, flushDrive(d.top))
}

// trySyncfs syncs the whole file system, and reports whether that worked.
// syncfs reports an error only once, and the error may concern another
// program's file, so after one it is disabled and each file is synced on its
// own.
func (d *Dir) trySyncfs() bool {
	d.syncfsMu.Lock()
	defer d.syncfsMu.Unlock()
	d.useSyncfs = d.useSyncfs && syncfs(d.top) == nil
	return d.useSyncfs
}

func (d *Dir) syncFile(rel string) error {
	flag := os.O_RDONLY
	if runtime.GOOS == "windows" {
		flag = os.O_RDWR
	}
	file, err := d.root.OpenFile(rel, flag|openFlags, 0)
	if errors.Is(err, fs.ErrPermission) && path.Dir(rel) != d.staging {
		return nil // thaw did not write this file.
	}
	if err != nil {
		return err
	}
	return errors.Join(syncToDrive(file), file.Close())
}

// syncFolder makes a folder's entries durable, where the system supports that.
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
