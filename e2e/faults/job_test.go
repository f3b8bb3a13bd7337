package faults

import (
	"encoding/json"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/binary"
	"github.com/thaw-restore/thaw/restore"
)

const (
	// keepDays leaves room below the seven days that an OSS Archive window can last.
	keepDays = 4
	// mostRuns is far more than a round's kills and approvals can need.
	mostRuns = 25
	// killed is the exit code of a process that a signal ended.
	killed = -1
)

// job is one restore, and a user who does what thaw says until it has ended.
type job struct {
	*round
	prefix string
	args   []string
	limit  *decimal.Decimal
	// released is set once a release has been sent, after which the same command would hold again.
	released atomic.Bool

	code   int
	result restore.Result
	ended  time.Time
}

func (r *round) jobs() []*job {
	j := &job{round: r, prefix: folder}
	source := r.url(bucket, folder)
	switch {
	case r.downloads():
		j.args = []string{"get", source, r.user.Path("disk", "files")}
	case r.command == getCopies:
		j.args = []string{"get", source, r.url(copyBucket, folder)}
	default:
		j.args = []string{"restore", source}
	}
	j.args = append(j.args, r.windowFlags(7)...)
	switch r.command {
	case capped:
		j.limit = new(decimal.New(1, -6))
	case overlap:
		other := &job{round: r, prefix: folder + "a/"}
		other.args = append([]string{"restore", r.url(bucket, other.prefix)}, r.windowFlags(5)...)
		return []*job{j, other}
	}
	return []*job{j}
}

func (r *round) url(bucket, key string) string {
	return fmt.Sprintf("%s://%s/%s", r.provider, bucket, key)
}

func (r *round) windowFlags(days int) []string {
	switch {
	case r.provider == sim.GCS:
		return nil
	case r.command == keep:
		return []string{"--tier", r.tier, "--keep", fmt.Sprint(keepDays, "d")}
	case r.command == hold:
		return []string{"--tier", r.tier, "--hold"}
	case r.has(away):
		days = 1
	}
	return []string{"--tier", r.tier, "--days", fmt.Sprint(days)}
}

func (j *job) seeThrough() {
	if j.command == hold {
		j.unlessOver(func() { j.background.Go(j.releaseWhenRenewed) })
	}
	next := j.args
	for range mostRuns {
		began := time.Now()
		outcome := j.run(j.withFlags(next)...)
		if j.code, j.ended = outcome.Code, time.Now(); j.code == 0 || j.code == 2 {
			j.result = outcome.Result()
			return
		}
		next = j.reactTo(outcome, began)
	}
	assert.Fail(j.t, "the restore does not end")
}

// reactTo returns the command that goes on with a restore that has not ended.
func (j *job) reactTo(outcome binary.Outcome, began time.Time) []string {
	defer j.log.begin(betweenCommands).end()
	switch {
	case outcome.Code == 3:
		return j.approval(outcome)
	case outcome.Code == killed:
		return j.goOn()
	case outcome.Code == 1 && j.log.outageSince(began):
		j.totals.add("commands that exited 1 in an outage, and were run again", 1)
		j.t.Logf("in an outage: %s", outcome.Stderr)
	default:
		outcome.Exits(0)
	}
	return j.args
}

func (j *job) withFlags(args []string) []string {
	if j.limit == nil {
		return slices.Concat(args, []string{"--json", "--yes"})
	}
	return slices.Concat(args, []string{"--json", "--max-cost", j.limit.String()})
}

// approval grants first the quote and then half as much again, so that a cost that was not foreseen
// meets the cap. What thaw asks for is rounded up to more than a whole round costs.
func (j *job) approval(outcome binary.Outcome) []string {
	result := outcome.Result()
	require.NotNil(j.t, j.limit, "it asks for approval, in spite of --yes")
	require.NotNil(j.t, result.Cost.Needed, "it does not say what cap it needs")
	j.judgeCap()
	j.totals.add("approvals", 1)
	if j.cloud.Record().Count(sim.OpRestore) > 0 {
		j.totals.add("approvals in mid-run", 1)
	}
	j.limit = new(decimal.Max(*result.Cost.Quoted, j.limit.Mul(decimal.New(15, -1))).RoundCeil(12))
	return []string{"approve", result.ID}
}

func (j *job) goOn() []string {
	if j.released.Load() || j.resumes && j.command != overlap {
		if id := j.newestID(); id != "" {
			return []string{"resume", id}
		}
	}
	return j.args
}

// newestID is empty if there is no restore yet, or if a trouble strikes the command that looks.
func (r *round) newestID() string {
	var listed []restore.Status
	if json.Unmarshal([]byte(r.run("list", "--json").Stdout), &listed) != nil || len(listed) == 0 {
		return ""
	}
	return listed[0].ID
}

// releaseWhenRenewed waits until every object is readable and no window is about to close.
func (j *job) releaseWhenRenewed() {
	unsettled := func(o sim.Object) bool {
		version, found := j.cloud.Stat(bucket, o.Key)
		return found && version.State != sim.Readable && (version.State != sim.Restored || time.Until(version.Expires) < j.day/2)
	}
	for !j.isOver() && slices.ContainsFunc(j.objects, unsettled) {
		time.Sleep(pollEvery)
	}
	j.released.Store(true)
	for try := 0; !j.isOver(); try++ {
		require.Less(j.t, try, mostRuns, "the hold can't be released")
		if id := j.newestID(); id != "" && slices.Contains([]int{0, 2}, j.run("release", id).Code) {
			return
		}
	}
}
