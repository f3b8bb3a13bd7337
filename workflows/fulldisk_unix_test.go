//go:build unix

package workflows_test

import (
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/rig"
	"github.com/thaw-restore/thaw/restore"
)

// The limit binds the whole process, so this test is not parallel. It leaves the ledger room.
func TestAFullDiskPausesAndLosesNothing(t *testing.T) {
	r := rig.New(t, rig.Options{})
	r.Put(sim.Object{Key: "a", Size: 7 << 20})
	var roomy syscall.Rlimit
	require.NoError(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &roomy))
	makeRoom := func() { require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &roomy)) }
	defer makeRoom()
	require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 6 << 20, Max: roomy.Max}))
	run := r.Start(restore.Request{Destination: r.Path("out")})

	assert.Contains(t, run.Until(restore.Paused).Message, "no space left")
	assert.NoFileExists(t, r.Path("out/a"))
	makeRoom()

	assert.EqualValues(t, 1, run.Finish(restore.Succeeded).Objects.Delivered)
}
