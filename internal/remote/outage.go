package remote

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/thaw-restore/thaw/internal/pricing"
	"github.com/thaw-restore/thaw/internal/provider"
)

// objectAttempts is how often a call for one object gets a server error before the object can be blamed.
const objectAttempts = 10

// OutageDetector tells one object's failure from an outage, by repeating a call that has worked.
// Planning uses it, since it has no later attempt at an object.
type OutageDetector struct {
	lastSuccess atomic.Pointer[func(context.Context) error]

	mu       sync.Mutex
	probedAt time.Time
	probeErr error
}

func (d *OutageDetector) recordSuccess(call func(context.Context) error) { d.lastSuccess.Store(&call) }

// probe repeats the last call that worked. Callers that wait at the same time share one repeat.
func (d *OutageDetector) probe(ctx context.Context) error {
	requestedAt := time.Now()
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.probedAt.After(requestedAt) {
		d.probedAt = time.Now()
		d.probeErr = (*d.lastSuccess.Load())(ctx)
	}
	return d.probeErr
}

// failureClassifier classifies the failures of one call.
type failureClassifier struct {
	detector *OutageDetector
	kind     pricing.Call
	// confirmed means that the store has worked since the call was first refused.
	confirmed bool
}

// classify returns the error that a failure is to be treated as. A refusal during an outage is retryable,
// and a server error that lasts while other calls work is the object's own. The first refusal outside an
// outage is repeated at once, since an outage may have ended just before the probe.
func (c *failureClassifier) classify(ctx context.Context, err error, attempt int) (repeatNow bool, _ error) {
	if c.detector == nil || c.detector.lastSuccess.Load() == nil {
		return false, err
	}
	switch kind := provider.KindOf(err); {
	case kind == provider.Transient && c.kind == pricing.ReadCall && attempt >= objectAttempts:
		if c.detector.probe(ctx) == nil {
			message := fmt.Sprintf("%d times in a row, while the store answered other calls: %v", attempt, err)
			return false, &provider.Error{Kind: provider.KeepsFailing, Message: message}
		}
	case !kind.Refusal() || c.confirmed:
	case showsOutage(c.detector.probe(ctx), kind):
		return false, &provider.Error{Kind: provider.Transient, Message: "every call is refused: " + err.Error()}
	default:
		c.confirmed = true
		return true, err
	}
	return false, err
}

// showsOutage reports whether a probe was refused in the same way, or failed without showing that the store works.
func showsOutage(probeErr error, refusal provider.Kind) bool {
	kind := provider.KindOf(probeErr)
	return kind == refusal || kind.Retryable()
}
