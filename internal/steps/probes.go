package steps

import (
	"slices"
	"sync"
	"time"

	"github.com/thaw-restore/thaw/restore"
)

const (
	// leastProbes is how many early probes must have found nothing before others rely on them.
	leastProbes = 20
	// probeMemory is how long that is relied on.
	probeMemory = time.Hour
)

// probeLog shares what early probes have found between a worker's restores, so that thousands of
// them don't each find out that a store keeps to its documented times.
type probeLog struct {
	mu    sync.Mutex
	since time.Time
	// tooEarly has the longest waits after which a probe found its object thawing, shortest first.
	tooEarly map[thawKind][]time.Duration
}

// thawKind is the thaws that take about as long as each other.
type thawKind struct {
	service, class string
	tier           restore.Tier
	scale          float64
}

func (r *run) thawKind(class string, tier restore.Tier) thawKind {
	return thawKind{r.entry.Plan.Service, class, tier, r.entry.Plan.Scale}
}

// foundThawing records a probe that came too soon.
func (l *probeLog) foundThawing(kind thawKind, waited time.Duration, now time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if now.Sub(l.since) > probeMemory {
		l.since, l.tooEarly = now, map[thawKind][]time.Duration{}
	}
	at, _ := slices.BinarySearch(l.tooEarly[kind], waited)
	waits := slices.Insert(l.tooEarly[kind], at, waited)
	l.tooEarly[kind] = waits[max(0, len(waits)-leastProbes):]
}

// foundReady records that the store can be faster than its documents.
func (l *probeLog) foundReady(kind thawKind) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.tooEarly, kind)
}

// knownWait is how long such a thaw is known to take at least, or 0.
func (l *probeLog) knownWait(kind thawKind, now time.Time) time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	if waits := l.tooEarly[kind]; len(waits) == leastProbes && now.Sub(l.since) <= probeMemory {
		return waits[0]
	}
	return 0
}
