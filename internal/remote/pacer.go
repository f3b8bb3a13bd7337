package remote

import (
	"context"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

const (
	slowestRate = 2
	// The rate is adjusted after epochAnswers replies over shortEpoch, or after fewer over longEpoch.
	epochAnswers = 20
	shortEpoch   = 250 * time.Millisecond
	longEpoch    = time.Second
	// toleratedShare of calls may be throttled, as some stores refuse a few at any rate.
	toleratedShare = 0.06
	// An idle pacer forgets what it found.
	forgetAfter = time.Minute
)

// Pacer spaces restore requests, up to a ceiling. When the store throttles, it drops to the rate
// that was accepted, and then raises it again, faster the longer nothing is throttled.
type Pacer struct {
	ceiling float64
	limiter *rate.Limiter

	mu                  sync.Mutex
	since               time.Time
	accepted, throttled int
	cleanEpochs         int
}

// NewPacer returns a pacer that starts at its ceiling, in requests a second.
func NewPacer(ceiling float64) *Pacer {
	return &Pacer{ceiling: ceiling, limiter: rate.NewLimiter(rate.Limit(ceiling), burst(ceiling))}
}

// burst lets the sender catch up after a short stall.
func burst(perSecond float64) int { return max(1, int(perSecond/12)) }

// Rate is the current limit, in requests a second.
func (p *Pacer) Rate() float64 { return float64(p.limiter.Limit()) }

// Wait blocks until a request may be sent. It fails at once if that is after the context's deadline.
func (p *Pacer) Wait(ctx context.Context) error { return p.limiter.Wait(ctx) }

// Record tells the pacer of a reply.
func (p *Pacer) Record(throttled bool, now time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if now.Sub(p.since) > forgetAfter {
		p.restart(p.ceiling, now)
	}
	if throttled {
		p.throttled++
	} else {
		p.accepted++
	}
	answers, elapsed := p.accepted+p.throttled, now.Sub(p.since)
	if elapsed < shortEpoch || answers < epochAnswers && elapsed < longEpoch {
		return
	}
	pace := p.Rate()
	switch share := float64(p.throttled) / float64(answers); {
	case share > toleratedShare:
		pace, p.cleanEpochs = pace*max(0.1, 0.97*(1-share)), 0
	case share > 0:
		pace, p.cleanEpochs = pace*1.005, 0
	default:
		p.cleanEpochs++
		pace += max(1, pace*min(0.5, 0.01*float64(p.cleanEpochs*p.cleanEpochs)))
	}
	p.restart(min(p.ceiling, max(slowestRate, pace)), now)
}

func (p *Pacer) restart(pace float64, now time.Time) {
	p.since, p.accepted, p.throttled = now, 0, 0
	p.limiter.SetLimit(rate.Limit(pace))
	p.limiter.SetBurst(burst(pace))
}
