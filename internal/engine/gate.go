package engine

import (
	"context"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// A closing gate passes replies on until none has come for drainQuiet.
	drainQuiet = 50 * time.Millisecond
	drainLimit = 200 * time.Millisecond
	// acceptRetry keeps a process that is out of file descriptors from spinning.
	acceptRetry = 50 * time.Millisecond
)

// connector opens the connection to which a client's is relayed.
type connector func(ctx context.Context, client net.Conn) (net.Conn, error)

// gate relays a listener's connections. The server binds its own ports, slowly,
// and lets go of them slower still; with a gate in front, the engine's port is
// bound before the server starts, says whose it is, and closes at once.
type gate struct {
	listener net.Listener
	connect  connector

	// The end of admitting stops requests, and the end of open stops replies too.
	admitting, open    context.Context
	stopAdmitting, cut context.CancelFunc

	replies atomic.Int64
	closing sync.Once
}

func newGate(listener net.Listener, connect connector) *gate {
	g := &gate{listener: listener, connect: connect}
	g.open, g.cut = context.WithCancel(context.Background())
	g.admitting, g.stopAdmitting = context.WithCancel(g.open)
	return g
}

func (g *gate) serve() {
	for {
		client, err := g.listener.Accept()
		if err == nil {
			go g.relay(client)
		} else if !pause(g.admitting, acceptRetry) {
			return
		}
	}
}

func (g *gate) relay(client net.Conn) {
	ctx, hangUp := context.WithCancel(g.open)
	defer hangUp()
	context.AfterFunc(ctx, func() { client.Close() })
	defer context.AfterFunc(g.admitting, func() { _ = client.SetReadDeadline(time.Now()) })()

	server, err := g.connect(g.admitting, client)
	if err != nil {
		return
	}
	defer server.Close()
	go func() {
		defer hangUp()
		_, _ = io.Copy(countingWriter{client, &g.replies}, server)
	}()
	_, _ = io.Copy(server, client)
	if g.admitting.Err() != nil {
		<-ctx.Done()
	}
}

// close stops requests, lets the replies under way through, and hangs up. A
// task whose hand-out was cut off would have to time out before the next host
// gave it to a worker again, whereas a request that was held back is just resent.
func (g *gate) close() {
	g.closing.Do(func() {
		g.stopAdmitting()
		ctx, cancel := context.WithTimeout(g.open, drainLimit)
		defer cancel()
		for seen := g.replies.Load(); pause(ctx, drainQuiet) && seen != g.replies.Load(); {
			seen = g.replies.Load()
		}
		g.listener.Close()
		g.cut()
	})
}

type countingWriter struct {
	to     io.Writer
	writes *atomic.Int64
}

func (w countingWriter) Write(p []byte) (int, error) {
	w.writes.Add(1)
	return w.to.Write(p)
}
