package faults

import (
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/sim/simtest"
	"github.com/thaw-restore/thaw/internal/testenv/binary"
	"github.com/thaw-restore/thaw/internal/testenv/cluster"
)

// The SDK cancels an activity whose heartbeat is slow to be stored, as it is on a busy disk.
func TestADownloadSurvivesAStalledTemporal(t *testing.T) {
	t.Parallel()
	cloud, endpoint := simtest.Start(t, sim.Options{})
	cloud.Put(bucket, sim.Object{Key: "a", Size: 1 << 10})
	proxy := newStallingProxy(t, cluster.Start(t).Address())
	stall := sync.OnceFunc(func() {
		// The step's first heartbeat falls into the stall, and waits for two seconds.
		proxy.stalled.Store(true)
		time.Sleep(4500 * time.Millisecond)
		proxy.stalled.Store(false)
	})
	cloud.SetHook(func(call sim.Call) {
		if call.Op == sim.OpGet {
			stall()
		}
	})
	user := binary.NewUser(t, append(cloud.Env(endpoint), "TEMPORAL_ADDRESS="+proxy.address)...)

	user.Run("get", "s3://"+bucket+"/a", "files").Exits(0)

	assert.Equal(t, 1, cloud.Record().Count(sim.OpGet))
}

// stallingProxy relays connections, and holds back what clients send while it is stalled.
type stallingProxy struct {
	address string
	stalled atomic.Bool
}

func newStallingProxy(t *testing.T, server string) *stallingProxy {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	proxy := &stallingProxy{address: listener.Addr().String()}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			go proxy.relay(client, server)
		}
	}()
	return proxy
}

func (p *stallingProxy) relay(client net.Conn, address string) {
	defer client.Close()
	server, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	defer server.Close()
	go func() { _, _ = io.Copy(client, server) }()
	_, _ = io.Copy(stallingWriter{server, p}, client)
}

type stallingWriter struct {
	to    io.Writer
	proxy *stallingProxy
}

func (w stallingWriter) Write(data []byte) (int, error) {
	for w.proxy.stalled.Load() {
		time.Sleep(pollEvery)
	}
	return w.to.Write(data)
}
