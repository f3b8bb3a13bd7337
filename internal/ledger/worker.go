package ledger

import (
	"context"
	"database/sql"
	"errors"
	"os"
	"syscall"
	"time"
)

// HeartbeatInterval is how often a worker must call Heartbeat to be counted as running.
const HeartbeatInterval = 10 * time.Second

// Heartbeat records that this process serves a queue.
func (l *Ledger) Heartbeat(ctx context.Context, worker, queue string) error {
	host, _ := os.Hostname() // Without a name, only the time tells that the worker is gone.
	now := time.Now()
	return l.transact(ctx, func(ctx context.Context, s session) error {
		err := errors.Join(
			s.exec(ctx, "DELETE FROM workers WHERE id = ? OR seen_at < ?", worker, micros(now.Add(-time.Hour))),
			s.exec(ctx, "INSERT INTO workers VALUES (?, ?, ?, ?, ?)", worker, queue, host, os.Getpid(), micros(now)))
		return wrap(err, "record the heartbeat of worker %s", worker)
	})
}

// RemoveWorker records that a worker has stopped.
func (l *Ledger) RemoveWorker(ctx context.Context, worker string) error {
	return l.transact(ctx, func(ctx context.Context, s session) error {
		return wrap(s.exec(ctx, "DELETE FROM workers WHERE id = ?", worker), "remove worker %s", worker)
	})
}

// QueuesWithWorkers returns the queues that have a worker.
func (l *Ledger) QueuesWithWorkers(ctx context.Context) (map[string]bool, error) {
	thisHost, _ := os.Hostname()
	queues := map[string]bool{}
	err := l.read().each(ctx, func(rows *sql.Rows) error {
		var queue, host string
		var pid int
		err := rows.Scan(&queue, &host, &pid)
		if err == nil && (host != thisHost || running(pid)) {
			queues[queue] = true
		}
		return err
	}, "SELECT queue, host, pid FROM workers WHERE seen_at > ?",
		micros(time.Now().Add(-3*HeartbeatInterval)))
	return queues, wrap(err, "read the workers")
}

func running(pid int) bool {
	process, err := os.FindProcess(pid)
	if err != nil {
		return false
	}
	defer func() { _ = process.Release() }()
	return !errors.Is(process.Signal(syscall.Signal(0)), os.ErrProcessDone)
}

// RegisterDirectory returns the identity that a queue's workers share for a directory, which the first
// of them to call it sets.
func (l *Ledger) RegisterDirectory(ctx context.Context, queue, path, identity string) (stored string, err error) {
	err = l.transact(ctx, func(ctx context.Context, s session) error {
		found, err := collect(ctx, s, scanValue[string],
			`INSERT INTO storages VALUES (?, ?, ?)
				ON CONFLICT (queue, path) DO UPDATE SET queue = excluded.queue RETURNING identity`,
			queue, path, identity)
		if err == nil {
			stored = found[0]
		}
		return wrap(err, "register the directory %q", path)
	})
	return stored, err
}
