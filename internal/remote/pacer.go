package remote

import (
	"context"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

const (
	minRate = 2
	// The rate is adjusted after minSampleReplies replies over minInterval, or after fewer over maxInterval.
	minSampleReplies = 20
	minInterval      = 250 * time.Millisecond
	maxInterval      = time.Second
	// toleratedShare of calls may be throttled, as some stores refuse a few at any rate.
	toleratedShare = 0.06
	// A pacer that is idle for resetAfter returns to its ceiling.
	resetAfter = time.Minute
)

// Pacer spaces restore requests, up to a ceiling. When the store throttles, it drops to the rate
// that was accepted, and then raises it again, faster the longer nothing is throttled.
type Pacer struct {
	ceiling float64
	limiter *rate.Limiter

	mu                   sync.Mutex
	since                time.Time
	accepted, throttled  int
	unthrottledIntervals int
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

// Record counts a reply, and adjusts the rate at the end of each interval.
func (p *Pacer) Record(throttled bool, now time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if now.Sub(p.since) > resetAfter {
		p.startInterval(p.ceiling, now)
	}
	if throttled {
		p.throttled++
	} else {
		p.accepted++
	}
	replies, elapsed := p.accepted+p.throttled, now.Sub(p.since)
	if elapsed < minInterval || replies < minSampleReplies && elapsed < maxInterval {
		return
	}
	limit := p.Rate()
	switch share := float64(p.throttled) / float64(replies); {
	case share > toleratedShare:
		limit, p.unthrottledIntervals = limit*max(0.1, 0.97*(1-share)), 0
	case share > 0:
		limit, p.unthrottledIntervals = limit*1.005, 0
	default:
		p.unthrottledIntervals++
		limit += max(1, limit*min(0.5, 0.01*float64(p.unthrottledIntervals*p.unthrottledIntervals)))
	}
	p.startInterval(min(p.ceiling, max(minRate, limit)), now)
}

func (p *Pacer) startInterval(limit float64, now time.Time) {
	p.since, p.accepted, p.throttled = now, 0, 0
	p.limiter.SetLimit(rate.Limit(limit))
	p.limiter.SetBurst(burst(limit))
}
