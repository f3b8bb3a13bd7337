package faults

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// disk is a small file system for one round, which can be filled without harm to anything else.
type disk string

// mountDisk needs permission to mount. Without it, dir is an ordinary directory.
func mountDisk(t *testing.T, dir string) (disk, error) {
	require.NoError(t, os.MkdirAll(dir, 0o700))
	unmount, err := mountSmallDisk(dir)
	if err != nil {
		return "", err
	}
	t.Cleanup(func() { assert.NoError(t, unmount()) })
	return disk(dir), nil
}

func (d disk) fillerPath() string { return filepath.Join(string(d), "filler") }

func (d disk) fill(t *testing.T) {
	assert.ErrorIs(t, os.WriteFile(d.fillerPath(), make([]byte, 64<<20), 0o600), syscall.ENOSPC)
}

func (d disk) free(t *testing.T) { assert.NoError(t, os.Remove(d.fillerPath())) }
