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
	// hostRetry leaves a process that can host the time to, after this one could not.
	hostRetry = time.Second
)

// standBy hosts the engine whenever the lock is free, until Close. A failure
// ends Open; later on, a cause such as a full disk may pass, so it tries again.
func (e *Engine) standBy() {
	defer close(e.stopped)
	for {
		err := e.hostOnce()
		if e.life.Err() != nil {
			return
		}
		if !e.reached() {
			e.end(err)
			return
		}
		e.options.Logger.Error("cannot host the engine", "dir", e.dir, "error", err)
		pause(e.life, hostRetry)
	}
}

// watchHost ends a Join whose host leaves before it has answered.
func (e *Engine) watchHost() {
	defer close(e.stopped)
	for pause(e.life, lockPoll) && !e.reached() {
		if err := e.dir.checkHosted(); err != nil {
			e.end(err)
		}
	}
	<-e.life.Done()
}

// hostOnce waits for the lock, then runs the server until Close or a fault.
func (e *Engine) hostOnce() error {
	lock := flock.New(e.dir.lockFile(), flock.SetPermissions(fileMode))
	defer lock.Close()
	if _, err := lock.TryLockContext(e.life, lockPoll); err != nil {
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

	host := record{Port: portOf(listener), Token: rand.Text(), PID: os.Getpid(), Dir: string(e.dir), Schema: currentSchema}
	if err := e.dir.writeRecord(host); err != nil {
		return fmt.Errorf("record the port: %w", err)
	}
	gate := newGate(listener, greeter(host.Token, temporal.Address()))
	e.gate.Store(gate)
	defer e.gate.Store(nil)
	defer gate.close()
	go gate.serve()

	select {
	case <-e.life.Done():
		return nil
	case err := <-temporal.Failed():
		return err
	}
}

// portsToTry keeps the last host's port in a takeover, for the sake of clients
// that know only the address.
func (e *Engine) portsToTry() []int {
	last, _ := e.dir.readRecord()
	if e.reached() {
		return []int{last.Port, e.options.Port}
	}
	return []int{e.options.Port, last.Port}
}

func (e *Engine) startServer() (*server.Server, error) {
	if err := prepareSchema(e.life, e.dir.database()); err != nil {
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
