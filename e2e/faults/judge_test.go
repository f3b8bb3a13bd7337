package faults

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/witness"
	"github.com/thaw-restore/thaw/restore"
)

// promise is one of those in docs/architecture.md, or the rule that a delivery keeps what it finds.
type promise string

const (
	readyIsReadable  promise = "promise 1 (ready means readable)"
	accountedFor     promise = "promise 2 (every object is accounted for)"
	paidOnce         promise = "promise 3 (nothing is paid for twice)"
	capHolds         promise = "promise 4 (the cap holds)"
	windowStaysOpen  promise = "promise 5 (no window closes while it is needed)"
	nothingDestroyed promise = "existing content is kept"
)

func (r *round) broken(p promise, format string, args ...any) {
	r.t.Helper()
	r.totals.add("broken: "+string(p), 1)
	r.t.Errorf("%s: %s", p, fmt.Sprintf(format, args...))
}

func (r *round) judge(jobs []*job) {
	for _, j := range jobs {
		items := queryRows[restore.Item](r, "report", j.result.ID, "--format", "jsonl")
		j.judgeReport(items)
		for _, item := range items {
			j.judgeOutcome(item)
		}
		j.judgeCap()
	}
	r.judgeDestination()
	r.judgeRepeats()
	for history := range r.cloud.Histories() {
		r.judgePayments(history)
		r.judgeWindows(history)
	}
	r.judgeLedger(queryRows[restore.FeeEvent](r, "fees", "--format", "jsonl"))
}

func queryRows[T any](r *round, args ...string) (rows []T) {
	for line := range strings.Lines(r.query(args...)) {
		var row T
		require.NoError(r.t, json.Unmarshal([]byte(line), &row))
		rows = append(rows, row)
	}
	return rows
}

// judgeReport checks that every object has one row, and that the rows agree with the result and the exit code.
func (j *job) judgeReport(items []restore.Item) {
	rows, outcomes := map[string]int{}, map[restore.Outcome]int64{}
	for _, item := range items {
		rows[item.Key]++
		outcomes[item.Outcome]++
		if j.content[item.Key] == nil || !strings.HasPrefix(item.Key, j.prefix) {
			j.broken(accountedFor, "the report has a row for %s, which was not selected", item.Key)
		}
	}
	for key := range j.content {
		switch {
		case rows[key] == 1 || !strings.HasPrefix(key, j.prefix):
		case rows[key] == 0 && j.command == overlap && j.log.hasObjectFault(key, deletion):
			j.allow("an object was deleted before the second restore listed it")
		default:
			j.broken(accountedFor, "the report has %d rows for %s", rows[key], key)
		}
	}
	counts := restore.Counts{
		Total: int64(len(items)), Ready: outcomes[restore.OutcomeReady], Delivered: outcomes[restore.OutcomeDelivered],
		Skipped: outcomes[restore.OutcomeSkipped], Failed: outcomes[restore.OutcomeFailed],
	}
	if counts != j.result.Objects {
		j.broken(accountedFor, "the report adds up to %+v, and the result has %+v", counts, j.result.Objects)
	}
	if (counts.Failed == 0) != (j.code == exitOK) {
		j.broken(readyIsReadable, "thaw exited %d with %+v", j.code, counts)
	}
}

func (j *job) judgeOutcome(item restore.Item) {
	failed, skipped := item.Outcome == restore.OutcomeFailed, item.Outcome == restore.OutcomeSkipped
	switch {
	case (failed || skipped) && item.Reason == "":
		j.broken(accountedFor, "%s is %s, with no reason", item.Key, item.Outcome)
	case failed && j.delivers && j.conflicts(item.Key):
		j.totals.add("objects that failed because the destination differs", 1)
	case failed:
		if !j.mayFail(item.Key) {
			j.broken(accountedFor, "%s failed, though nothing is wrong with it: %s", item.Key, item.Reason)
		}
	case j.delivers && j.command != permanent:
		j.judgeDelivered(item)
	case j.log.hasObjectFault(item.Key, deletion):
		j.allow("an object was deleted after it was found ready")
	case j.command == permanent:
		j.judgeDelivered(item)
	case skipped && j.command == hold && (j.isTarget(item.Key) || j.closedUnattended(item.Key)):
		j.allow("an object was skipped because its hold was released before it could be thawed")
	default:
		j.judgeReady(item)
	}
}

func (r *round) closedUnattended(key string) bool {
	return slices.ContainsFunc(r.history(key).Lapses, r.unattended)
}

func (j *job) judgeDelivered(item restore.Item) {
	if !bytes.Equal(j.content[item.Key], j.delivered(item.Key)) {
		j.broken(readyIsReadable, "%s is %s (%s), and its content is not there", item.Key, item.Outcome, item.Reason)
	}
	// With --permanent, an object that needs no copy is ready.
	if item.Outcome == restore.OutcomeReady && j.command != permanent {
		j.broken(readyIsReadable, "%s is called ready, and not delivered", item.Key)
	}
}

func (j *job) judgeReady(item restore.Item) {
	version, _ := j.cloud.Stat(bucket, item.Key)
	kept, promised := witness.KeptFor(version, j.log.began), time.Duration(j.days())*j.day
	switch {
	case j.command == keep && kept < promised:
		j.broken(windowStaysOpen, "%s is kept for %s, and not for %s", item.Key, kept, promised)
	case witness.OpenAt(version, j.ended):
		if !bytes.Equal(version.Bytes(), j.content[item.Key]) {
			j.broken(readyIsReadable, "%s is readable, with other content", item.Key)
		}
	case j.command == keep && version.State == sim.Frozen:
		j.totals.add("windows that closed after their --keep was served", 1)
	case witness.OpenAt(version, j.ended.Add(-exitDelay)):
		j.allow("a window closed while the command was exiting")
	default:
		j.broken(readyIsReadable, "%s is called %s, and is %s: %+v",
			item.Key, item.Outcome, version.State, version.Windows)
	}
}

// judgeWindows checks each window that closed and was opened again, which shows that it was still needed.
func (r *round) judgeWindows(history sim.History) {
	if history.Shortened {
		r.broken(windowStaysOpen, "the window of %s was shortened", history.Key)
	}
	for _, window := range history.Windows[:max(0, len(history.Windows)-1)] {
		switch {
		case r.deliveredBefore(history.Key, window.Expires):
			r.broken(paidOnce, "%s was thawed again after it had been delivered", history.Key)
		case r.unattended(window.Expires):
			r.allow("a window closed during an outage")
		case r.log.hasObjectFault(history.Key, lastingFailures, lastingDrops):
			r.allow("a window closed whose object has a lasting fault")
		default:
			r.broken(windowStaysOpen, "the window of %s closed %s in", history.Key, window.Expires.Sub(r.log.began))
		}
	}
}

// deliveredBefore reports whether an object was delivered before a time, and never read afterwards.
// That is not known where a second restore also needs the object.
func (r *round) deliveredBefore(key string, at time.Time) bool {
	reads := r.log.callsWhere(func(c servedCall) bool {
		return c.key == key && c.op == r.readOp() && c.succeeded() && !c.probe
	})
	if r.command == overlap || len(reads) == 0 || !bytes.Equal(r.delivered(key), r.content[key]) {
		return false
	}
	last := reads[len(reads)-1].at
	return last.Before(at) && !r.replyLost(key, last)
}
