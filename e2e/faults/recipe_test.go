package faults

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/thaw-restore/thaw/internal/sim"
)

// command is what the user of a round wants.
type command string

const (
	plainRestore command = "restore"
	getFiles     command = "get to a directory"
	getCopies    command = "get to a bucket"
	keep         command = "keep"
	hold         command = "hold and release"
	capped       command = "a cap with approvals"
	overlap      command = "two overlapping restores"
)

var (
	providers = []sim.Provider{sim.S3, sim.OSS, sim.OBS, sim.GCS}
	commands  = []command{plainRestore, getFiles, getCopies, keep, hold, capped, overlap}
)

// The real length of the provider's day. A crash takes about 12 s to get over, so the usual window
// of seven days outlasts a round, and a hold's renewals, a quarter of a day early, outlast a crash.
const (
	usualDay = 30 * time.Second
	holdDay  = 2 * time.Minute
	lapseDay = 20 * time.Second
)

// recipe is all of a round that its seed decides. The order in which things happen is left to the machine.
type recipe struct {
	seed     uint64
	provider sim.Provider
	command  command
	tier     string
	day      time.Duration
	// resumes means that the user goes on by "thaw resume", and not by the same command.
	resumes  bool
	objects  []sim.Object
	troubles []trouble
}

func (r recipe) String() string {
	text := fmt.Sprintf("%s on %s://, %d objects, tier %s, a day in %s, resume: %t", r.command, r.provider, len(r.objects), r.tier, r.day, r.resumes)
	for _, trouble := range r.troubles {
		text += "\n  " + trouble.String()
	}
	return text
}

func (r recipe) has(kind troubleKind) bool {
	return slices.ContainsFunc(r.troubles, func(t trouble) bool { return t.kind == kind })
}

func (r recipe) scale() float64 { return float64(sim.Day) / float64(r.day) }

// downloads reports whether the round delivers files. Google's egress has no price to hold a cap against.
func (r recipe) downloads() bool {
	return r.command == getFiles || r.command == overlap || r.command == capped && r.provider != sim.GCS
}

type dice struct{ *rand.Rand }

func pick[T any](d dice, options ...T) T { return options[d.IntN(len(options))] }

func (d dice) oneIn(n int) bool { return d.IntN(n) == 0 }

func (d dice) seconds(least, most float64) time.Duration {
	return time.Duration((least + d.Float64()*(most-least)) * float64(time.Second)).Round(time.Millisecond)
}

func draw(seed uint64) recipe {
	d := dice{rand.New(rand.NewPCG(seed, 0))}
	r := recipe{seed: seed, provider: pick(d, sim.S3, sim.S3, sim.OSS, sim.OSS, sim.OBS, sim.GCS), day: usualDay, resumes: d.oneIn(2)}
	for r.command == "" || !r.possible() {
		r.command = pick(d, commands...)
	}
	r.tier = pick(d, "standard", "standard", "bulk", "expedited")
	switch {
	case r.command == hold:
		r.day, r.tier = holdDay, "expedited"
	case r.provider != sim.GCS && (r.command == plainRestore || r.downloads()) && (d.oneIn(5) || r.command == capped && d.oneIn(3)):
		r.day, r.troubles = lapseDay, []trouble{{kind: away, at: moment{op: pick(d, sim.OpHead, ""), nth: 1 + d.IntN(12)}}}
	}
	// Above a dozen objects of a class, thaw reads their states from listings.
	for i := range pick(d, 3, 8, 16, 40) {
		r.objects = append(r.objects, r.drawObject(d, i))
	}
	for range 2 + d.IntN(4) {
		if trouble := r.drawTrouble(d); trouble.kind.repeats() || !r.has(trouble.kind) {
			r.troubles = append(r.troubles, trouble)
		}
	}
	return r
}

// possible leaves out a cap where no price is known, and windows where there are none.
func (r recipe) possible() bool {
	lacks := map[sim.Provider][]command{sim.OBS: {capped}, sim.GCS: {keep, hold}}
	return !slices.Contains(lacks[r.provider], r.command)
}

func (r recipe) drawObject(d dice, i int) sim.Object {
	o := sim.Object{Key: fmt.Sprintf("%s%s/%02d", folder, []string{"a", "b"}[i%2], i), Size: 1 + d.Int64N(pick[int64](d, 100, 50<<10, 400<<10))}
	if r.command == capped && i < 3 {
		o.Size = 4 << 20 // Fetching it twice costs more than the quote has to spare.
	}
	if r.provider == sim.GCS {
		return o
	}
	o.ThawTime = r.providerTime(d.seconds(0.5, 5))
	switch r.provider {
	case sim.OSS:
		o.Class = pick(d, sim.ColdArchive, sim.ColdArchive, sim.Archive)
	default:
		o.Class = pick(d, sim.Glacier, sim.Glacier, sim.Glacier, sim.DeepArchive)
	}
	if r.command == hold && o.Class == sim.DeepArchive {
		o.Class = sim.Glacier // Its first check would come after the round's end.
	}
	// The first object is always frozen, so that every round has a restore request.
	switch {
	case i == 0 || r.has(away):
	case r.command == hold && d.oneIn(2):
		o.RestoredFor = r.providerTime(r.day/4 + d.seconds(8, 14))
	case r.command == keep && d.oneIn(2):
		o.RestoredFor = (keepDays - 1) * sim.Day
	case d.oneIn(8):
		o.RestoredFor = 5 * sim.Day
	case d.oneIn(7):
		o.Class = ""
	case d.oneIn(6):
		o.Thawing, o.ThawDays = sim.Standard, 7
	case d.oneIn(5) && o.Class != sim.Archive:
		o.RestoredFor = 30 * sim.Day
	case d.oneIn(6) && r.provider == sim.S3 && r.command != hold:
		o.AccessTier = sim.ArchiveAccess
	}
	return o
}

func (r recipe) providerTime(span time.Duration) time.Duration {
	return time.Duration(float64(span) * r.scale())
}

func (r recipe) drawTrouble(d dice) trouble {
	ops := []sim.Op{sim.OpRestore, sim.OpRestore, ""}
	if r.downloads() {
		ops = append(ops, sim.OpGet)
	} else if r.command == getCopies {
		ops = append(ops, sim.OpCopy)
	}
	t := trouble{
		kind:  pick(d, killAtCall, killAtCall, killAtCall, killAtTime, killAtTime, failures, throttling, lostReplies, lostReplies, hangBefore, hangAfter, cutBodies, corruptBodies, expiredKeys, deletion, fullDestination, pick(d, fullDataDir, ledgerRestart, ledgerRestart, temporalRestart)),
		at:    moment{op: pick(d, ops...), nth: 1 + d.IntN(len(r.objects)/2+1), done: !d.oneIn(3)},
		lasts: d.seconds(1, 6),
		count: 1 + d.IntN(8),
	}
	switch t.kind {
	case killAtTime:
		t.at = moment{delay: d.seconds(0.1, 8)}
	case hangBefore, hangAfter:
		t.count = 1
	case cutBodies, corruptBodies, fullDestination:
		if !r.downloads() {
			return r.drawTrouble(d)
		}
		t.at.op = sim.OpGet
	case expiredKeys:
		if r.provider == sim.GCS { // An emulator has no sign-in.
			return r.drawTrouble(d)
		}
	}
	return t
}
