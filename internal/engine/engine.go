// Package engine embeds a Temporal server on SQLite, and its web UI.
//
// A data directory has one engine. The process that holds the directory's lock
// hosts it; the others join, and one of them takes over when the host leaves or
// dies. Clients from [Engine.Client] follow the engine from host to host, and
// never talk to another directory's.
package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"
)

const (
	// Namespace is the engine's one namespace.
	Namespace = "default"
	// DefaultPort is the default port of Temporal's tools and SDKs.
	DefaultPort = 7233
	// AnyPort in place of a port asks for a free one.
	AnyPort = -1
)

const (
	// openTimeout bounds the wait for a host that holds the lock but does not answer.
	openTimeout = time.Minute
)

// ErrNotRunning is returned by Join when no process hosts the engine.
var ErrNotRunning = errors.New("no engine is running in this data directory")

var errClosed = errors.New("the engine was closed")

// Options configure an engine. Only Dir is required.
type Options struct {
	// Dir is the data directory. The engine keeps its files in the folder "engine".
	Dir string
	// Port is the port to prefer, DefaultPort if zero. When it is taken, the
	// engine uses another.
	Port int
	// Logger receives the logs of the server and the clients. Nil discards them.
	Logger *slog.Logger
	// SearchAttributes are added to the namespace where it lacks them.
	SearchAttributes SearchAttributes
}

// Engine is this process's handle on a data directory's engine.
type Engine struct {
	options Options
	dir     directory

	// lifetime is cancelled by Close, or when hosting fails during Open.
	lifetime context.Context
	cancel   context.CancelCauseFunc

	// lastHost is nil until a host has answered.
	lastHost atomic.Pointer[hostRecord]
	proxy    atomic.Pointer[proxy]
	stopped  chan struct{}
}

// Open hosts the directory's engine, or joins the process that does and stands
// by to take over. It returns once the engine accepts calls; ctx limits only
// that wait.
func Open(ctx context.Context, options Options) (*Engine, error) {
	e, err := newEngine(options)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(string(e.dir), dirMode); err != nil {
		return nil, fmt.Errorf("create the data directory: %w", err)
	}
	go e.standBy()
	return e.ready(ctx)
}

// Join connects to the directory's engine, and never hosts it. It returns
// ErrNotRunning when no other process does.
func Join(ctx context.Context, options Options) (*Engine, error) {
	e, err := newEngine(options)
	if err != nil {
		return nil, err
	}
	if err := e.dir.checkHosted(); err != nil {
		return nil, err
	}
	go e.watchHost()
	return e.ready(ctx)
}

func newEngine(options Options) (*Engine, error) {
	if options.Dir == "" {
		return nil, errors.New("the engine needs a data directory")
	}
	if err := checkPort(options.Port); err != nil {
		return nil, err
	}
	dir, err := filepath.Abs(filepath.Join(options.Dir, "engine"))
	if err != nil {
		return nil, fmt.Errorf("find the data directory: %w", err)
	}
	options.Port = cmp.Or(options.Port, DefaultPort)
	options.Logger = cmp.Or(options.Logger, slog.New(slog.DiscardHandler))
	e := &Engine{options: options, dir: directory(dir), stopped: make(chan struct{})}
	e.lifetime, e.cancel = context.WithCancelCause(context.Background())
	return e, nil
}

// ready waits for the engine and prepares its namespace. It closes e on failure.
func (e *Engine) ready(ctx context.Context) (*Engine, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, openTimeout, errNoAnswer)
	defer cancel()
	conn, err := e.dial(ctx)
	if err == nil {
		conn.Close()
		err = e.addSearchAttributes(ctx)
	}
	if err != nil {
		e.Close()
		return nil, fmt.Errorf("open the engine in %s: %w", e.dir, err)
	}
	return e, nil
}

// Address returns the engine's current address, as 127.0.0.1:PORT. It changes
// only if another program takes the port during a takeover.
func (e *Engine) Address() string {
	host, err := e.dir.readRecord()
	if err != nil {
		host = *e.lastHost.Load()
	}
	return loopbackAddress(host.Port)
}

func (e *Engine) hasConnected() bool { return e.lastHost.Load() != nil }

// Close disconnects from the engine, or stops hosting it, within a quarter of a
// second. Stop workers and close clients first.
//
// The process may exit at once, since every write is already on disk. Otherwise
// the server shuts down in the background and keeps the lock until it is done,
// so that two hosts never overlap.
func (e *Engine) Close() {
	e.cancel(errClosed)
	if proxy := e.proxy.Load(); proxy != nil {
		proxy.close()
	}
}

// Stopped is closed after Close, once this process no longer writes to the directory.
func (e *Engine) Stopped() <-chan struct{} { return e.stopped }

// sleep waits for d, and returns false if ctx ended first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
