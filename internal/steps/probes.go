package steps

import (
	"slices"
	"sync"
	"time"

	"github.com/thaw-restore/thaw/restore"
)

const (
	// witnesses is how many early probes must have found nothing before others rely on them.
	witnesses = 20
	// probeMemory is how long that is relied on.
	probeMemory = time.Hour
)

// probeLog shares what early probes have found between a worker's restores, so that thousands of
// them don't each find out that a store keeps to its documented times.
type probeLog struct {
	mu    sync.Mutex
	since time.Time
	// fruitless has the longest waits after which a probe found its object thawing, shortest first.
	fruitless map[thawKind][]time.Duration
}

// thawKind is the thaws that take about as long as each other.
type thawKind struct {
	service, class string
	tier           restore.Tier
	scale          float64
}

func (p *pass) thawKind(class string, tier restore.Tier) thawKind {
	return thawKind{p.entry.Plan.Service, class, tier, p.entry.Plan.Scale}
}

// foundThawing records a probe that came too soon.
func (l *probeLog) foundThawing(kind thawKind, waited time.Duration, now time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if now.Sub(l.since) > probeMemory {
		l.since, l.fruitless = now, map[thawKind][]time.Duration{}
	}
	at, _ := slices.BinarySearch(l.fruitless[kind], waited)
	waits := slices.Insert(l.fruitless[kind], at, waited)
	l.fruitless[kind] = waits[max(0, len(waits)-witnesses):]
}

// foundReady records that the store can be faster than its documents.
func (l *probeLog) foundReady(kind thawKind) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.fruitless, kind)
}

// knownWait is how long such a thaw is known to take at least, or 0.
func (l *probeLog) knownWait(kind thawKind, now time.Time) time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	if waits := l.fruitless[kind]; len(waits) == witnesses && now.Sub(l.since) <= probeMemory {
		return waits[0]
	}
	return 0
}
