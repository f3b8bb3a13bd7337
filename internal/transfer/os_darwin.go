package transfer

import "golang.org/x/sys/unix"

func blockSize(disk *unix.Statfs_t) uint64 { return uint64(disk.Bsize) }
