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
	// A closing proxy keeps forwarding replies until none has arrived for drainQuiet.
	drainQuiet = 50 * time.Millisecond
	drainLimit = 200 * time.Millisecond
	// acceptRetry keeps a process that is out of file descriptors from spinning.
	acceptRetry = 50 * time.Millisecond
)

// connector opens the backend connection for a client.
type connector func(ctx context.Context, client net.Conn) (net.Conn, error)

// proxy relays a listener's connections to a backend. The Temporal server binds
// and releases its own ports slowly. With a proxy in front, the engine's port
// can be bound before the server starts, can identify its host, and closes at
// once.
type proxy struct {
	listener net.Listener
	connect  connector

	// Cancelling admitting stops forwarding requests. Cancelling open stops replies
	// too.
	admitting, open         context.Context
	stopAdmitting, closeAll context.CancelFunc

	replies atomic.Int64
	closing sync.Once
}

func newProxy(listener net.Listener, connect connector) *proxy {
	p := &proxy{listener: listener, connect: connect}
	p.open, p.closeAll = context.WithCancel(context.Background())
	p.admitting, p.stopAdmitting = context.WithCancel(p.open)
	return p
}

func (p *proxy) serve() {
	for {
		client, err := p.listener.Accept()
		if err == nil {
			go p.relay(client)
		} else if !sleep(p.admitting, acceptRetry) {
			return
		}
	}
}

func (p *proxy) relay(client net.Conn) {
	ctx, disconnect := context.WithCancel(p.open)
	defer disconnect()
	context.AfterFunc(ctx, func() { client.Close() })
	defer context.AfterFunc(p.admitting, func() { _ = client.SetReadDeadline(time.Now()) })()

	server, err := p.connect(p.admitting, client)
	if err != nil {
		return
	}
	defer server.Close()
	go func() {
		defer disconnect()
		_, _ = io.Copy(countingWriter{client, &p.replies}, server)
	}()
	_, _ = io.Copy(server, client)
	if p.admitting.Err() != nil {
		<-ctx.Done()
	}
}

// close stops forwarding requests, drains the replies in flight, and
// disconnects. A task whose poll response is lost must time out before the next
// host dispatches it again, whereas a request that was not forwarded is simply
// resent.
func (p *proxy) close() {
	p.closing.Do(func() {
		p.stopAdmitting()
		ctx, cancel := context.WithTimeout(p.open, drainLimit)
		defer cancel()
		for seen := p.replies.Load(); sleep(ctx, drainQuiet) && seen != p.replies.Load(); {
			seen = p.replies.Load()
		}
		p.listener.Close()
		p.closeAll()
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
