package faults

import (
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/sim/simtest"
	"github.com/thaw-restore/thaw/internal/testenv/binary"
)

// userWithDisk returns a user of a new simulator, and a small disk at a path below their home.
func userWithDisk(t *testing.T, path string) (*binary.User, *sim.Cloud, disk) {
	t.Parallel()
	cloud, endpoint := simtest.Start(t, sim.Options{})
	user := binary.NewUser(t, cloud.Env(endpoint)...)
	small, err := mountDisk(t, user.Path(path))
	if err != nil {
		t.Skipf("no disk can be mounted: %v", err)
	}
	cloud.Put(bucket, sim.Object{Key: "a", Size: 1 << 20})
	return user, cloud, small
}

func TestNothingIsFetchedForADiskThatIsStillFull(t *testing.T) {
	user, cloud, small := userWithDisk(t, "disk")
	fill := sync.OnceFunc(func() { small.fill(t) })
	cloud.SetHook(func(call sim.Call) {
		if call.Op == sim.OpGet {
			fill()
		}
	})
	get := user.Start("get", "s3://"+bucket+"/a", user.Path("disk", "files"), "--json")
	get.Await("it has paused", func() bool { return strings.Contains(get.Stderr(), "no space left") })

	time.Sleep(2 * time.Second) // Three more attempts, on a machine that is not busy.
	small.free(t)

	assert.EqualValues(t, 1, get.Wait().Exits(0).Result().Objects.Delivered)
	assert.Equal(t, 2, cloud.Record().Count(sim.OpGet))
}

func TestAFullDataDirectoryIsNamedInOneLine(t *testing.T) {
	user, _, small := userWithDisk(t, "data")
	args := []string{"restore", "s3://" + bucket + "/a"}
	user.Run(args...).Exits(0)
	small.fill(t)

	refusal := user.Run(args...).Exits(1).Stderr

	assert.Contains(t, refusal, user.DataDir)
	assert.Contains(t, refusal, "free some space")
	assert.Less(t, len(refusal), len(user.DataDir)+250, refusal)
	small.free(t)
	user.Run(args...).Exits(0)
}
