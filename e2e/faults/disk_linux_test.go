package faults

import "golang.org/x/sys/unix"

func mountSmallDisk(dir string) (unmount func() error, err error) {
	unmount = func() error { return unix.Unmount(dir, unix.MNT_DETACH) }
	return unmount, unix.Mount("tmpfs", dir, "tmpfs", 0, "size=48m,mode=0700")
}
