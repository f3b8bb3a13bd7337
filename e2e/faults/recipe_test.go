package faults

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/thaw-restore/thaw/internal/sim"
)

// command is what the user of a round runs.
type command string

const (
	plainRestore command = "restore"
	getFiles     command = "get to a directory"
	getCopies    command = "get to a bucket"
	permanent    command = "restore --permanent"
	keep         command = "restore --keep"
	hold         command = "restore --hold, then release"
	overlap      command = "a get and a restore that overlap"
)

var (
	providers = []sim.Provider{sim.S3, sim.OSS, sim.OBS, sim.GCS}
	commands  = []command{plainRestore, getFiles, getCopies, permanent, keep, hold, overlap}
)

// The real length of the provider's day. Recovery from a crash takes about 12 s.
const (
	// defaultDay makes the default window of seven days outlast a round.
	defaultDay = 30 * time.Second
	// longDay gives a hold, which renews a quarter of a day early, the time to recover from a crash.
	longDay = 2 * time.Minute
	// shortDay is for rounds in which one-day windows close, or are renewed more than once.
	shortDay = 20 * time.Second
)

// existing is what the destination holds under an object's name before the round.
type existing string

const (
	equalContent existing = "equal content"
	otherSize    existing = "another size"
	otherContent existing = "other content of the same size"
)

// recipe is everything about a round that its seed decides. The order of calls is left to the machine.
type recipe struct {
	seed     uint64
	provider sim.Provider
	command  command
	tier     string
	day      time.Duration
	// capped means that the user grants the quote as a cap, and raises it when thaw asks.
	capped    bool
	overwrite bool
	// resumes means that the user continues with "thaw resume", and not with the same command.
	resumes  bool
	objects  []sim.Object
	existing map[string]existing
	faults   []fault
}

func (r recipe) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s on %s://, %d objects (%d at the destination), tier %s, a day in %s, ",
		r.command, r.provider, len(r.objects), len(r.existing), r.tier, r.day)
	fmt.Fprintf(&text, "capped: %t, overwrite: %t, resume: %t", r.capped, r.overwrite, r.resumes)
	for _, f := range r.faults {
		fmt.Fprintf(&text, "\n  %s", f)
	}
	return text.String()
}

func (r recipe) has(kinds ...faultKind) bool {
	return slices.ContainsFunc(r.faults, func(f fault) bool { return slices.Contains(kinds, f.kind) })
}

// isTarget reports whether a lasting fault is aimed at an object.
func (r recipe) isTarget(key string) bool {
	return slices.ContainsFunc(r.faults, func(f fault) bool { return slices.Contains(f.targets, key) })
}

func (r recipe) scale() float64 { return float64(sim.Day) / float64(r.day) }

func (r recipe) providerTime(span time.Duration) time.Duration {
	return time.Duration(float64(span) * r.scale())
}

func (r recipe) downloads() bool { return r.command == getFiles || r.command == overlap }

func (r recipe) copies() bool { return r.command == getCopies || r.command == permanent }

// readOp is the operation that reads an object's content.
func (r recipe) readOp() sim.Op {
	if r.copies() {
		return sim.OpCopy
	}
	return sim.OpGet
}

func (r recipe) shortWindows() bool { return r.day == shortDay }

// days is the value of --days or --keep, or 0 if neither is given.
func (r recipe) days() int {
	switch {
	case r.shortWindows():
		return 1
	case r.command == hold:
		return 0
	case r.command == keep:
		return 4 // That leaves room below the seven days that an OSS Archive window can last.
	default:
		return 7
	}
}

// rate is the value of --rate, or 0. It spreads the requests over about 12 s, so that a lowered cap
// finds some that are not yet sent.
func (r recipe) rate() int {
	if !r.has(capLowered) {
		return 0
	}
	return max(1, len(r.objects)/12)
}
