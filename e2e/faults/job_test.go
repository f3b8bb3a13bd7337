package faults

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/binary"
	"github.com/thaw-restore/thaw/restore"
)

// The exit codes of thaw, and that of a process that a signal ended.
const (
	exitOK       = 0
	exitError    = 1
	exitPartial  = 2
	exitApproval = 3
	exitKilled   = -1
)

const (
	// maxRuns is far more commands than a round's kills and approvals can need.
	maxRuns = 25
	// dropTimeout is the --timeout, in real time, where requests are dropped. It leaves time for a second request.
	dropTimeout = 40 * time.Second
)

// job is one restore, and a user who follows thaw's instructions until it has ended.
type job struct {
	*round
	prefix string
	// label tells the job's restore from the other one in a round with two.
	label    string
	delivers bool
	args     []string
	caps     capHistory
	// released is set once a release has been sent, after which the same command would hold again.
	released atomic.Bool

	code   int
	result restore.Result
	// ended is when the command exited under which the restore ended.
	ended time.Time
}

func (r *round) jobs() []*job {
	j := &job{round: r, prefix: folder, label: "job=first", delivers: r.downloads() || r.copies()}
	source := r.url(bucket, folder)
	switch {
	case r.downloads():
		j.args = []string{"get", source, r.user.Path(downloadDir)}
	case r.command == getCopies:
		j.args = []string{"get", source, r.url(copyBucket, folder)}
	case r.command == permanent:
		j.args = []string{"restore", source, "--permanent"}
	default:
		j.args = []string{"restore", source}
	}
	if r.overwrite {
		j.args = append(j.args, "--overwrite")
	}
	j.args = append(j.args, j.requestFlags(r.days())...)
	if r.command != overlap {
		return []*job{j}
	}
	other := &job{round: r, prefix: folder + "a/", label: "job=second"}
	other.args = append([]string{"restore", r.url(bucket, other.prefix)}, other.requestFlags(min(r.days(), 5))...)
	return []*job{j, other}
}

func (r *round) url(bucket, key string) string {
	return fmt.Sprintf("%s://%s/%s", r.provider, bucket, key)
}

func (j *job) requestFlags(days int) []string {
	flags := []string{"--label", j.label}
	if rate := j.rate(); rate > 0 {
		flags = append(flags, "--rate", strconv.Itoa(rate))
	}
	if j.provider == sim.GCS {
		return flags
	}
	flags = append(flags, "--tier", j.tier)
	if j.command == keep {
		flags = append(flags, "--keep", fmt.Sprint(days, "d"))
	} else if days > 0 {
		flags = append(flags, "--days", strconv.Itoa(days))
	}
	if j.command == hold {
		flags = append(flags, "--hold")
	}
	if j.has(droppedRequests, lastingDrops) {
		flags = append(flags, "--timeout", j.providerTime(dropTimeout).String())
	} else if j.has(stopUntilSomeExpire) {
		flags = append(flags, "--timeout", "3d") // The slow object takes over a day.
	}
	return flags
}

func (j *job) runToEnd() {
	if j.command == hold {
		j.unlessOver(func() { j.background.Go(j.releaseWhenRenewed) })
	}
	next := j.args
	for range maxRuns {
		process := j.start(slices.Concat(next, j.approvalFlags(), []string{"--json"})...)
		began := time.Now()
		j.changeCapWhileRunning(process)
		outcome := j.wait(process)
		if j.isAborted() {
			return
		}
		if j.code = outcome.Code; j.code == exitOK || j.code == exitPartial {
			j.markEnded(time.Now())
			j.result = outcome.Result()
			return
		}
		if next = j.nextCommand(outcome, began); next == nil {
			return
		}
	}
	j.broken(accountedFor, "the restore has not ended after %d commands", maxRuns)
}

func (j *job) markEnded(at time.Time) {
	if j.ended.IsZero() {
		j.ended = at
	}
}

// nextCommand returns the command that continues a restore, or nil if the last one should not have exited so.
func (j *job) nextCommand(outcome binary.Outcome, began time.Time) []string {
	defer j.log.beginOutage(betweenCommands).end()
	switch {
	case outcome.Code == exitApproval && j.capped:
		return j.approve(outcome.Result())
	case outcome.Code == exitKilled, outcome.Code == exitError && j.mayExitWithError(began):
		return j.resumeCommand()
	default:
		j.broken(accountedFor, "thaw exited %d:\n%s", outcome.Code, outcome.Stderr)
		return nil
	}
}

func (j *job) resumeCommand() []string {
	exited := time.Now()
	status, found := j.status()
	switch {
	case !found || status.State == restore.Failed:
		return j.args
	case status.State.Final():
		// The same command would start a second restore. This one prints the result of the first.
		j.markEnded(exited)
		return []string{"resume", status.ID}
	case j.resumes || j.released.Load():
		return []string{"resume", status.ID}
	default:
		return j.args
	}
}

// status returns the job's newest restore, if it has one yet.
func (j *job) status() (restore.Status, bool) {
	var listed []restore.Status
	output := j.query("list", "--label", j.label, "--json")
	if j.isAborted() || !assert.NoError(j.t, json.Unmarshal([]byte(output), &listed)) || len(listed) == 0 {
		return restore.Status{}, false
	}
	return listed[0], true
}

// query returns the output of a command that only reads. It repeats one that a fault has stopped.
func (r *round) query(args ...string) string {
	for range maxRuns {
		process := r.start(args...)
		began := time.Now()
		outcome := r.wait(process)
		stopped := outcome.Code == exitKilled || r.log.outageDuring(began, time.Now(), infrastructureOutages...)
		if outcome.Code == exitOK || r.isAborted() {
			return outcome.Stdout
		}
		if !stopped {
			break
		}
	}
	assert.Fail(r.t, "a command that only reads has failed", "%v", args)
	r.abort()
	return ""
}

// releaseWhenRenewed ends the hold once every object is readable and no window is about to close.
// With one-day windows, it first waits for each to be renewed twice.
func (j *job) releaseWhenRenewed() {
	needsWork := func(o sim.Object) bool {
		version, found := j.cloud.Stat(bucket, o.Key)
		renewed := version.State == sim.Restored && time.Until(version.Expires) >= j.day/2
		return found && version.State != sim.Readable && !renewed && !j.isTarget(o.Key)
	}
	heldLongEnough := func() bool {
		requests := j.log.requests("")
		return !j.shortWindows() || len(requests) > 0 && time.Since(requests[0].at) > 2*j.day+j.day/5
	}
	j.await(func() bool { return j.isOver() || heldLongEnough() && !slices.ContainsFunc(j.objects, needsWork) })
	j.release()
}

func (j *job) release() {
	j.released.Store(true)
	for try := 0; !j.isOver() && !j.isAborted(); try++ {
		if !assert.Less(j.t, try, maxRuns, "the hold can't be released") {
			return
		}
		if status, found := j.status(); found {
			if code := j.run("release", status.ID).Code; code == exitOK || code == exitPartial {
				return
			}
		}
	}
}
