package remote

import "context"

// DefaultJobs is enough calls in flight for 1,000 a second at a quarter of a second each.
const DefaultJobs = 256

// Slots is a semaphore that limits the calls in flight.
type Slots chan struct{}

// NewSlots returns that many slots; DefaultJobs for 0.
func NewSlots(jobs int) Slots {
	if jobs == 0 {
		jobs = DefaultJobs
	}
	return make(Slots, jobs)
}

// Acquire waits for a slot.
func (s Slots) Acquire(ctx context.Context) error {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	select {
	case s <- struct{}{}:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// Release frees a slot.
func (s Slots) Release() { <-s }
