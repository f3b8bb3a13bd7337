package ledger

import (
	"context"
	"database/sql"
	"slices"
	"strings"
	"time"

	"github.com/thaw-restore/thaw/internal/contract"
)

// Revisions returns, by number, the revision of each of a queue's restores that is open or has
// ended since a time. It decodes nothing, so a watcher can ask often and read only what has changed.
func (l *Ledger) Revisions(ctx context.Context, queue string, endedSince time.Time) (map[int64]int64, error) {
	revisions := map[int64]int64{}
	err := l.read().each(ctx, func(rows *sql.Rows) error {
		var number, revision int64
		err := rows.Scan(&number, &revision)
		revisions[number] = revision
		return err
	}, "SELECT number, revision FROM restores WHERE (closed_at = 0 OR closed_at >= ?) AND queue = ?",
		micros(endedSince), queue)
	return revisions, wrap(err, "read the revisions of queue %s", queue)
}

// Snapshots returns the status of the restores with these numbers, in a few queries for any number of them.
func (l *Ledger) Snapshots(ctx context.Context, numbers []int64) (map[int64]contract.Snapshot, error) {
	snapshots := map[int64]contract.Snapshot{}
	for batch := range slices.Chunk(numbers, 200) {
		in := " IN (?" + strings.Repeat(", ?", len(batch)-1) + ")"
		var args []any
		for _, number := range batch {
			args = append(args, number)
		}
		// The entries are read first, so that a change in between shows as a newer revision next time.
		entries, err := l.read().restores(ctx, "number"+in, args...)
		if err != nil {
			return nil, err
		}
		partStates, err := l.read().partStatesByRestore(ctx, "restore"+in, args...)
		if err != nil {
			return nil, err
		}
		for _, entry := range entries {
			snapshots[entry.Number] = entry.snapshot(partStates[entry.Number])
		}
	}
	return snapshots, nil
}
