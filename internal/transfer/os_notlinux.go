//go:build !linux

package transfer

import (
	"errors"
	"os"
)

func nameLimit(string) int { return usualNameLimit }

func canSyncDisk(*os.File) bool { return false }

func syncDisk(*os.File) error { return errors.ErrUnsupported }

func uncache(*os.File, int64) {}

// mover renames files.
type mover struct{ root *os.Root }

func (m *mover) move(from, to string, replace bool) error {
	return moveByLink(m.root, from, to, replace)
}

func (m *mover) close() {}
