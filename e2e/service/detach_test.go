package service

import (
	"context"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/binary"
	"github.com/thaw-restore/thaw/restore"
	"github.com/thaw-restore/thaw/starter"
)

func (s *served) testDetachRefusals(t *testing.T) {
	assert.Contains(t, s.Run("restore", "s3://archive/a", "--detach", "--endpoint-url", s.url).Exits(1).Stderr,
		"can't be handed over")
	assert.Contains(t, s.Run("restore", "s3://archive/a", "--detach", "--task-queue", "").Exits(1).Stderr,
		"--task-queue can't be empty")
	assert.Contains(t, s.Run("restore", "s3://archive/a", "--detach", "--task-queue", "other").Exits(1).Stderr,
		`no worker is listening on the queue "other"`)
	piping := s.With()
	piping.Stdin = strings.NewReader("s3://archive/a\n")
	assert.Contains(t, piping.Run("restore", "--files-from", "-", "--detach").Exits(1).Stderr, "standard input")
}

// testDetachAtOnce has a second round, since a command's first id is made in another way than its next.
func (s *served) testDetachAtOnce(t *testing.T) {
	source := s.put("twins", 1, sim.Object{})
	var earlier string
	for range 2 {
		var commands []*binary.Process
		caps := []string{"5", "5", "6", "6"}
		user := s.With("TEMPORAL_ADDRESS=" + barrierProxy(t, s.daemon.address("Temporal"), len(caps)))
		for _, limit := range caps {
			commands = append(commands,
				user.Start("restore", source, "--tier", "expedited", "--hold", "--detach", "--max-cost", limit))
		}
		id := strings.TrimSpace(commands[0].Wait().Exits(0).Stdout)
		for _, command := range commands[1:] {
			require.Equal(t, id+"\n", command.Wait().Exits(0).Stdout)
		}
		assert.NotEqual(t, earlier, id)
		earlier = id

		s.daemon.awaitState(s.User, id, restore.Holding)
		s.Run("release", id).Exits(0)
		_, err := starter.New(s.temporal).Handle(id).Wait(t.Context())
		require.NoError(t, err)
	}
}

// barrierProxy is a proxy that lets so many connections through together. It opens anyway before a
// command would give up.
func barrierProxy(t *testing.T, target string, count int) (address string) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	gate, open := context.WithTimeout(t.Context(), 3*time.Second)
	go func() {
		defer open()
		for arrived := 1; ; arrived++ {
			caller, err := listener.Accept()
			if err != nil {
				return
			}
			if arrived == count {
				open()
			}
			go func() {
				<-gate.Done()
				forward(t.Context(), caller, target)
			}()
		}
	}()
	return listener.Addr().String()
}

func forward(ctx context.Context, caller net.Conn, target string) {
	defer caller.Close()
	server, err := new(net.Dialer).DialContext(ctx, "tcp", target)
	if err != nil {
		return
	}
	defer server.Close()
	go func() { _, _ = io.Copy(caller, server) }()
	_, _ = io.Copy(server, caller)
}
