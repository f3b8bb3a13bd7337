package faults

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/thaw-restore/thaw/internal/sim"
)

// generator draws a recipe from its seed.
type generator struct {
	recipe
	random *rand.Rand
}

func pick[T any](g *generator, options ...T) T { return options[g.random.IntN(len(options))] }

func (g *generator) oneIn(n int) bool { return g.random.IntN(n) == 0 }

func (g *generator) seconds(least, most float64) time.Duration {
	return time.Duration((least + g.random.Float64()*(most-least)) * float64(time.Second)).Round(time.Millisecond)
}

// A round has at most one of the slowFaults, which keeps it short, and a few of the briefFaults.
// A kind that is listed twice is twice as likely.
var (
	slowFaults = []faultKind{
		stopUntilAllExpire, stopUntilAllExpire, stopUntilSomeExpire, stopUntilSomeExpire, lastingFailures,
		lastingFailures, lastingBadBodies, lastingBadBodies, lastingDrops, droppedRequests, staleAfterRenewal,
		staleAfterRenewal, staleAfterRenewal, refusedReads, capLowered, capLowered, capLowered,
	}
	briefFaults = []faultKind{
		killAtCall, killAtCall, killAtCall, killAtTime, killAtTime, serverErrors, throttling, lostReplies,
		lostReplies, hangBefore, hangAfter, cutBodies, corruptBodies, staleReads, expiredCredentials, badRequests,
		accessDenied, accountDisabled, deletion, capRaised, fullDestination, fullDataDir, ledgerRestart,
		temporalRestart,
	}
)

func draw(seed uint64) recipe {
	g := &generator{recipe: recipe{seed: seed}, random: rand.New(rand.NewPCG(seed, 0))}
	g.drawCommand()
	if !g.oneIn(3) {
		g.faults = []fault{{kind: g.drawKind(slowFaults)}}
	}
	g.drawDay()
	g.drawObjects()
	g.drawDestination()
	brief := 2 + g.random.IntN(4)
	if len(g.faults) > 0 {
		g.faults[0], brief = g.drawSlowFault(g.faults[0].kind), g.random.IntN(4)
	}
	for range brief {
		g.faults = append(g.faults, g.drawBriefFault(g.drawKind(briefFaults)))
	}
	return g.recipe
}

func (g *generator) drawCommand() {
	g.provider = pick(g, sim.S3, sim.S3, sim.OSS, sim.OSS, sim.OBS, sim.GCS)
	if g.provider == sim.GCS { // It has no archive classes or windows.
		g.command = pick(g, plainRestore, getFiles, getCopies, overlap)
	} else {
		g.command = pick(g, append([]command{getFiles}, commands...)...)
	}
	g.tier, g.resumes = pick(g, "standard", "standard", "bulk", "expedited"), g.oneIn(2)
	unpriced := g.provider == sim.OBS || g.provider == sim.GCS && g.downloads() ||
		g.provider == sim.OSS && g.command == permanent
	g.capped = !unpriced && g.command != hold && g.command != overlap && g.oneIn(2)
}

func (g *generator) drawKind(kinds []faultKind) faultKind {
	kinds = slices.DeleteFunc(slices.Clone(kinds), func(kind faultKind) bool {
		repeats := kind == killAtCall || kind == killAtTime || kind == deletion
		return !g.canHave(kind) || !repeats && g.has(kind)
	})
	if len(kinds) == 0 {
		return killAtCall
	}
	return pick(g, kinds...)
}

func (g *generator) canHave(kind faultKind) bool {
	archives := g.provider != sim.GCS
	switch kind {
	case stopUntilAllExpire, stopUntilSomeExpire:
		return archives && g.command != hold
	case lastingFailures:
		return g.command != overlap
	case lastingDrops, droppedRequests, refusedReads:
		return archives && g.command != overlap
	case staleAfterRenewal:
		return g.command == hold || g.command == keep
	case staleReads:
		// Two kinds could give two stale answers in a row, and a second restore could see no other answer.
		return archives && !g.has(staleAfterRenewal) && g.command != overlap
	case lastingBadBodies, cutBodies, corruptBodies, fullDestination:
		return g.downloads()
	case expiredCredentials:
		return archives // thaw sends no credentials to a GCS emulator.
	case capLowered:
		return g.capped && !g.downloads() // A download that is under way may read a lowered cap late.
	case capRaised:
		return g.capped && !g.has(capLowered)
	default:
		return true
	}
}

func (g *generator) drawDay() {
	switch {
	case g.has(stopUntilAllExpire, stopUntilSomeExpire), g.command == hold && g.has(staleAfterRenewal):
		g.day = shortDay
	case g.command == hold:
		g.day = longDay
	default:
		g.day = defaultDay
	}
	if g.command == hold {
		g.tier = "expedited" // At a slower tier, the first check would come after the round's end.
	}
}

func (g *generator) drawObjects() {
	// Above a dozen objects of a class, thaw reads their states from listings.
	count := pick(g, 3, 8, 16, 40)
	if g.has(capLowered) {
		count = max(count, 16)
	}
	for i := range count {
		o := sim.Object{
			Key:  fmt.Sprintf("%s%s/%02d", folder, []string{"a", "b"}[i%2], i),
			Size: 1 + g.random.Int64N(pick[int64](g, 100, 50<<10, 400<<10)),
		}
		if g.capped && i < 3 {
			o.Size = 4 << 20 // Fetching it twice costs more than the quote has to spare.
		}
		if g.provider != sim.GCS {
			g.drawClass(&o)
		}
		// The first object is always frozen, so that every round has a restore request.
		if g.provider != sim.GCS && i > 0 && !g.shortWindows() {
			g.drawState(&o)
		}
		g.objects = append(g.objects, o)
	}
	if g.has(stopUntilSomeExpire) {
		// This one becomes readable when the windows of the others close.
		g.objects[count-1].ThawTime = g.providerTime(g.day + 2*time.Second)
	}
}

func (g *generator) drawClass(o *sim.Object) {
	// That is within the shortest default timeout, which is a quarter of a day.
	o.ThawTime = g.providerTime(min(g.seconds(0.5, 5), g.day/5))
	if g.command == keep {
		// thaw counts a --keep from no sooner than the tier's earliest documented time, which is 5 h at
		// most. After a faster thaw, it would renew a window that it can't know to be long enough.
		o.ThawTime = 5*time.Hour + o.ThawTime/10
	}
	switch {
	case g.provider == sim.OSS:
		o.Class = pick(g, sim.ColdArchive, sim.ColdArchive, sim.Archive)
	case g.command == hold:
		o.Class = sim.Glacier // Deep Archive has no Expedited tier on S3.
	default:
		o.Class = pick(g, sim.Glacier, sim.Glacier, sim.Glacier, sim.DeepArchive)
	}
}

// drawState may make an object readable, thawing or restored before the round starts.
func (g *generator) drawState(o *sim.Object) {
	switch {
	case g.command == hold && g.oneIn(2):
		o.RestoredFor = g.providerTime(g.day/4 + g.seconds(8, 14))
	case g.command == keep && g.oneIn(2):
		o.RestoredFor = time.Duration(g.days()-1) * sim.Day
	case g.oneIn(8):
		o.RestoredFor = 5 * sim.Day
	case g.oneIn(7):
		o.Class = ""
	case g.oneIn(6):
		o.Thawing, o.ThawDays = sim.Standard, 7
	case g.oneIn(5) && o.Class != sim.Archive:
		o.RestoredFor = 30 * sim.Day
	case g.oneIn(6) && g.provider == sim.S3 && g.command != hold:
		o.AccessTier = sim.ArchiveAccess
	}
}

func (g *generator) drawDestination() {
	if !g.downloads() && g.command != getCopies || g.oneIn(2) {
		return
	}
	g.overwrite, g.existing = g.oneIn(2), map[string]existing{}
	for _, o := range g.objects[1:] {
		if g.oneIn(3) {
			g.existing[o.Key] = pick(g, equalContent, equalContent, otherSize, otherContent)
		}
	}
}

func (g *generator) drawSlowFault(kind faultKind) fault {
	f := g.drawBriefFault(kind)
	switch kind {
	case stopUntilAllExpire:
		f.at = trigger{op: pick(g, sim.OpHead, ""), nth: 1 + g.random.IntN(12)}
	case stopUntilSomeExpire:
		f.at = trigger{op: g.readOp(), nth: 1, done: true, delay: g.seconds(0.5, 4)}
	case lastingFailures:
		f.at, f.targets = trigger{op: pick(g, sim.OpRestore, sim.OpHead)}, g.drawTargets()
		if (g.downloads() || g.copies()) && g.oneIn(3) {
			f.at.op = g.readOp()
		}
	case lastingBadBodies:
		f.at, f.targets = trigger{op: sim.OpGet}, g.drawTargets()
	case lastingDrops:
		f.at, f.targets = trigger{op: sim.OpRestore}, g.drawTargets()
	case refusedReads:
		f.at, f.lasts = trigger{op: g.readOp(), nth: 1}, 10*time.Second
	case capLowered:
		f.at = trigger{op: sim.OpRestore, nth: 1 + g.random.IntN(2), done: true}
	}
	return f
}

// drawTargets spares the first object, so that the store always serves some other object. The targets
// are frozen, needed and of one class, so that they all fail together in one part.
func (g *generator) drawTargets() (keys []string) {
	others := g.random.Perm(len(g.objects) - 1)
	for _, i := range others[:min(pick(g, 1, 2, 8, 12), len(others))] {
		o, first := &g.objects[1+i], g.objects[0]
		*o = sim.Object{Key: o.Key, Size: o.Size, Class: first.Class, ThawTime: o.ThawTime}
		delete(g.existing, o.Key)
		keys = append(keys, o.Key)
	}
	return keys
}

func (g *generator) drawBriefFault(kind faultKind) fault {
	ops := []sim.Op{sim.OpRestore, sim.OpRestore, ""}
	if g.downloads() || g.copies() {
		ops = append(ops, g.readOp())
	}
	f := fault{
		kind:  kind,
		at:    trigger{op: pick(g, ops...), nth: 1 + g.random.IntN(len(g.objects)/2+1), done: !g.oneIn(3)},
		lasts: g.seconds(1, 6),
		count: 1 + g.random.IntN(8),
	}
	switch kind {
	case killAtTime:
		f.at = trigger{delay: g.seconds(0.1, 8)}
	case badRequests, accessDenied, accountDisabled:
		if g.oneIn(4) { // This one may begin during planning.
			f.at = trigger{delay: g.seconds(0.1, 4)}
		}
	case hangBefore, hangAfter:
		f.count = 1
	case cutBodies, corruptBodies, fullDestination:
		f.at.op = sim.OpGet
	}
	return f
}
