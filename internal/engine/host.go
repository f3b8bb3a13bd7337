package engine

import (
	"crypto/rand"
	"fmt"
	"os"
	"time"

	"github.com/gofrs/flock"

	"github.com/thaw-restore/thaw/internal/engine/server"
)

const (
	lockPoll = 50 * time.Millisecond
	// hostRetry is the delay after a failure to host, which gives another process
	// the chance to take the lock.
	hostRetry = time.Second
)

// standBy hosts the engine whenever the lock is free, until Close. A failure
// during Open is returned by Open. A later one is retried, since its cause,
// such as a full disk, may be temporary.
func (e *Engine) standBy() {
	defer close(e.stopped)
	for {
		err := e.hostOnce()
		if e.lifetime.Err() != nil {
			return
		}
		if !e.hasConnected() {
			e.cancel(err)
			return
		}
		e.options.Logger.Error("cannot host the engine", "dir", e.dir, "error", err)
		sleep(e.lifetime, hostRetry)
	}
}

// watchHost fails a Join whose host exits before it has answered.
func (e *Engine) watchHost() {
	defer close(e.stopped)
	for sleep(e.lifetime, lockPoll) && !e.hasConnected() {
		if err := e.dir.checkHosted(); err != nil {
			e.cancel(err)
		}
	}
	<-e.lifetime.Done()
}

// hostOnce waits for the lock, then runs the server until Close or a fatal error.
func (e *Engine) hostOnce() error {
	lock := flock.New(e.dir.lockFile(), flock.SetPermissions(fileMode))
	defer lock.Close()
	if _, err := lock.TryLockContext(e.lifetime, lockPoll); err != nil {
		return fmt.Errorf("take the lock: %w", err)
	}

	// The port is bound first, so that it is free for only a moment between hosts.
	listener, err := listenOnFirstFree(e.portsToTry()...)
	if err != nil {
		return err
	}
	defer listener.Close()

	temporal, err := e.startServer()
	if err != nil {
		return err
	}
	defer temporal.Stop()

	host := hostRecord{
		Port: portOf(listener), Token: rand.Text(), PID: os.Getpid(), Dir: string(e.dir), Schema: currentSchema,
	}
	if err := e.dir.writeRecord(host); err != nil {
		return fmt.Errorf("record the port: %w", err)
	}
	proxy := newProxy(listener, handshakeConnector(host.Token, temporal.Address()))
	e.proxy.Store(proxy)
	defer e.proxy.Store(nil)
	defer proxy.close()
	go proxy.serve()

	select {
	case <-e.lifetime.Done():
		return nil
	case err := <-temporal.Failed():
		return err
	}
}

// portsToTry prefers the previous host's port in a takeover, so that clients
// that know only the address keep working.
func (e *Engine) portsToTry() []int {
	last, _ := e.dir.readRecord()
	if e.hasConnected() {
		return []int{last.Port, e.options.Port}
	}
	return []int{e.options.Port, last.Port}
}

func (e *Engine) startServer() (*server.Server, error) {
	if err := prepareSchema(e.lifetime, e.dir.database()); err != nil {
		return nil, err
	}
	store := storeConfig(e.dir.database())
	if err := createNamespace(&store, e.options.SearchAttributes); err != nil {
		return nil, err
	}
	temporal, err := server.Start(server.Config{Store: store, Visibility: store, Logger: e.options.Logger})
	if err != nil {
		return nil, fmt.Errorf("start the server: %w", err)
	}
	return temporal, nil
}
