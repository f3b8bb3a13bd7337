package faults

import (
	"bytes"
	"encoding/json"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/witness"
	"github.com/thaw-restore/thaw/restore"
)

// leaving is how long a command may take to exit once its restore has ended.
const leaving = 10 * time.Second

func (r *round) judge(jobs []*job) {
	fees := r.fees()
	for _, j := range jobs {
		items := rows[restore.Item](r, "report", j.result.ID, "--format", "jsonl")
		j.judgeAccounting(items, restoresIn(fees))
		for _, item := range items {
			j.judgeOutcome(item)
		}
		j.judgeCap()
	}
	r.judgeLeftovers()
	r.judgeBooks(fees)
	r.judgeWindows()
}

func rows[T any](r *round, args ...string) (all []T) {
	outcome := r.run(args...)
	for try := 0; outcome.Code != 0 && try < mostRuns && !r.isOver(); try++ {
		outcome = r.run(args...) // A trouble has struck it.
	}
	for line := range strings.Lines(outcome.Exits(0).Stdout) {
		var row T
		require.NoError(r.t, json.Unmarshal([]byte(line), &row))
		all = append(all, row)
	}
	return all
}

func (r *round) fees() []restore.FeeEvent {
	return rows[restore.FeeEvent](r, "fees", "--format", "jsonl")
}

// restoresIn counts restores. A command that is killed as it exits starts another when it is run again.
func restoresIn(fees []restore.FeeEvent) int64 {
	ids := map[string]bool{}
	for _, fee := range fees {
		ids[fee.Restore] = true
	}
	return max(1, int64(len(ids)))
}

// judgeAccounting is promise 2: every object has one row, and the rows agree with the result and the exit status.
func (j *job) judgeAccounting(items []restore.Item, restores int64) {
	rowsOf, outcomes := map[string]int{}, map[restore.Outcome]int64{}
	for _, item := range items {
		rowsOf[item.Key]++
		outcomes[item.Outcome]++
		assert.Contains(j.t, j.content, item.Key, "promise 2: a row for an object that never was")
	}
	for key := range j.content {
		// A later restore may have been planned after a deletion.
		if missed := j.log.deleted[key] && restores > 1 && rowsOf[key] == 0; strings.HasPrefix(key, j.prefix) && !missed {
			assert.Equal(j.t, 1, rowsOf[key], "promise 2: the rows of %s", key)
		}
	}
	assert.Equal(j.t, restore.Counts{
		Total: int64(len(items)), Ready: outcomes[restore.OutcomeReady], Delivered: outcomes[restore.OutcomeDelivered],
		Skipped: outcomes[restore.OutcomeSkipped], Failed: outcomes[restore.OutcomeFailed],
	}, j.result.Objects, "promise 2: the report, and the result")
	assert.Equal(j.t, outcomes[restore.OutcomeFailed] == 0, j.code == 0, "promise 1: exit status %d, with %v", j.code, outcomes)
}

// judgeOutcome is promise 1. Of all troubles, only a deletion may fail an object.
func (j *job) judgeOutcome(item restore.Item) {
	deleted := j.log.deleted[item.Key]
	switch {
	case item.Outcome == restore.OutcomeFailed:
		assert.NotEmpty(j.t, item.Reason, "promise 2: %s failed for no reason", item.Key)
		assert.True(j.t, deleted, "%s failed: %s", item.Key, item.Reason)
	case item.Outcome == restore.OutcomeSkipped && item.Reason == "":
		assert.Fail(j.t, "promise 2", "%s was skipped for no reason", item.Key)
	case j.args[0] == "get":
		assert.NotEqual(j.t, restore.OutcomeReady, item.Outcome, "promise 1: %s was not delivered", item.Key)
		assert.True(j.t, bytes.Equal(j.content[item.Key], j.delivered(item.Key)), "promise 1: %s is %s (%s), and its content is not there", item.Key, item.Outcome, item.Reason)
	case !deleted:
		version, found := j.cloud.Stat(bucket, item.Key)
		open := found && (witness.OpenAt(version, j.ended) || j.has(away) && witness.OpenAt(version, j.ended.Add(-leaving)))
		assert.True(j.t, open, "promise 1: %s is called %s, and is %s: %+v", item.Key, item.Outcome, version.State, version.Windows)
		if j.command == keep {
			assert.GreaterOrEqual(j.t, witness.KeptFor(version, j.log.began), keepDays*j.day, "promise 5: how long %s is kept", item.Key)
		}
	}
}

func (r *round) delivered(key string) []byte {
	if r.downloads() {
		content, _ := os.ReadFile(r.user.Path("disk", "files", strings.TrimPrefix(key, folder))) // No object is empty.
		return content
	}
	if copied, found := r.cloud.Stat(copyBucket, key); found && copied.State == sim.Readable {
		return copied.Bytes()
	}
	return nil
}

// judgeLeftovers finds unfinished files, and wrong ones under an object's name.
func (r *round) judgeLeftovers() {
	assert.Zero(r.t, r.cloud.UnfinishedUploads())
	if !r.downloads() {
		return
	}
	assert.NoError(r.t, fs.WalkDir(os.DirFS(r.user.Path("disk", "files")), ".", func(name string, entry fs.DirEntry, err error) error {
		if key := folder + filepath.ToSlash(name); err == nil && !entry.IsDir() {
			assert.True(r.t, r.content[key] != nil && bytes.Equal(r.content[key], r.delivered(key)), "promise 1: %s is left in the destination", name)
		}
		return err
	}))
}

// judgeBooks is promise 3. The ledger may lack a fee only where nothing could tell thaw of it: the
// reply was lost, and the object was deleted, or its whole window passed with no worker to look, or
// the call was a renewal that the provider's maximum left without effect.
func (r *round) judgeBooks(fees []restore.FeeEvent) {
	traceless, idle := map[string]bool{}, map[string]bool{}
	for history := range r.cloud.Histories() {
		assert.LessOrEqual(r.t, history.Retrievals, len(history.Windows), "promise 3: a thaw of %s was paid for twice", history.Key)
		assert.LessOrEqual(r.t, len(history.Generations), 1, "promise 3: the generations made of %s", history.Key)
		traceless[history.Key] = r.log.deleted[history.Key] || r.has(away) && len(history.Lapses) > 0
		idle[history.Key] = history.IdleRenewals > 0
		r.totals.add("provider: retrievals", history.Retrievals+len(history.Generations))
		r.totals.add("provider: renewals", history.Renewals)
	}
	unrecorded, unbilled := witness.CompareBooks(r.cloud, fees)
	assert.Empty(r.t, unbilled, "promise 3: fees in the ledger that the provider never billed")
	excused := map[witness.Fee]bool{}
	for _, fee := range unrecorded {
		unknowable := traceless[fee.Key] || idle[fee.Key] && fee.Kind == string(sim.Renewal)
		if assert.True(r.t, unknowable && r.log.inDoubt(fee.Key) && !excused[fee], "promise 3: the ledger lacks %v", fee) {
			excused[fee] = true
			r.totals.add("fee events that could not be known", 1)
		}
	}
	for _, fee := range fees {
		if fee.Inferred && (fee.Kind == restore.FeeRestoreRequest || fee.Kind == restore.FeeRenewal) {
			r.totals.add("requests inferred from their effect", 1)
		}
	}
}

// judgeCap is promise 4. Calls and bytes that the provider served and thaw never saw arrive count
// as the ledger has them.
func (j *job) judgeCap() {
	// A plan's own listings come before any cap can be checked.
	if j.limit == nil || j.cloud.Record().Count(sim.OpRestore, sim.OpGet) == 0 {
		return
	}
	fees, bill := j.fees(), j.cloud.Bill()
	spent := bill.Amount.Sub(bill.Totals[sim.APICalls].Amount).Sub(bill.Totals[sim.Egress].Amount)
	for _, fee := range fees {
		if fee.Kind == restore.FeeAPICalls || fee.Kind == restore.FeeEgress {
			spent = spent.Add(*fee.Amount)
		}
	}
	limit := j.limit.Mul(decimal.NewFromInt(restoresIn(fees)))
	assert.True(j.t, spent.LessThanOrEqual(limit), "promise 4: %s is spent, under a cap of %s", spent, limit)
	if bill.Amount.GreaterThan(limit) {
		j.totals.add("caps passed by calls or bytes that never arrived", 1)
		j.t.Logf("the provider has billed %s, under a cap of %s", bill.Amount, limit)
	}
}

// judgeWindows is promise 5. A window that was opened twice had closed while it was needed.
func (r *round) judgeWindows() {
	for history := range r.cloud.Histories() {
		assert.False(r.t, history.Shortened, "promise 5: the window of %s was shortened", history.Key)
		for _, window := range history.Windows[:max(0, len(history.Windows)-1)] {
			r.totals.add("windows that closed with no worker there", 1)
			assert.True(r.t, r.log.unattended(window.Expires), "promise 5: the window of %s closed %s in, while it was needed", history.Key, window.Expires.Sub(r.log.began))
		}
	}
}
