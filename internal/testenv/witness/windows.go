package witness

import (
	"slices"
	"time"

	"github.com/thaw-restore/thaw/internal/sim"
)

// OpenAt reports whether a version could be read at a time.
func OpenAt(version sim.Version, at time.Time) bool {
	isOpen := func(w sim.Window) bool { return !at.Before(w.Ready) && at.Before(w.Expires) }
	return version.State == sim.Readable || slices.ContainsFunc(version.Windows, isOpen)
}

// KeptFor is how long a version stays readable for a restore that began at a time. It includes the
// second that an expiry date is rounded to.
func KeptFor(version sim.Version, began time.Time) time.Duration {
	if version.State == sim.Readable {
		return sim.Never
	}
	first := slices.IndexFunc(version.Windows, func(w sim.Window) bool { return w.Expires.After(began) })
	if first < 0 {
		return 0
	}
	if ready := version.Windows[first].Ready; ready.After(began) {
		began = ready
	}
	return version.Windows[len(version.Windows)-1].Expires.Sub(began) + time.Second
}

// DroppedThaws counts the requests to start a thaw that the provider billed and ignored.
func DroppedThaws(history sim.History) int {
	dropped := history.Dropped
	for _, renewal := range history.RenewalRequests {
		if renewal.Dropped {
			dropped--
		}
	}
	return dropped
}

// Need says how long a restore needs its objects to be readable. Its durations are on the clock of
// sim.Options.Now, so a caller with a time scale must scale them.
type Need struct {
	// Since is when the restore began. A window that was requested earlier is someone else's.
	Since time.Time
	// Span is what --days or --keep asks for. It counts from the end of the thaw. In someone else's
	// window it counts from the first renewal, since thaw can't know when that window opened.
	Span time.Duration
	// Joined treats every window as someone else's, as thaw does after it has lost a reply.
	Joined bool
	// Lead is how soon before its end a window may be renewed for an open-ended need, such as a hold,
	// a delivery or a slower object. It is 0 if there is no such need.
	Lead time.Duration
}

// NeedlessRenewals returns the renewals of windows that already covered the need. Each is a fee paid twice.
func NeedlessRenewals(history sim.History, need Need) (needless []sim.RenewalRequest) {
	for _, renewal := range history.RenewalRequests {
		tooShort := renewal.OldExpiry.Before(need.start(history, renewal).Add(need.Span))
		closing := renewal.OldExpiry.Sub(renewal.Time) <= need.Lead
		if !tooShort && !closing {
			needless = append(needless, renewal)
		}
	}
	return needless
}

// start is the time from which Span counts, in the window that a renewal extended.
func (n Need) start(history sim.History, renewal sim.RenewalRequest) time.Time {
	var window sim.Window
	for _, w := range history.Windows {
		if !w.Ready.After(renewal.Time) {
			window = w
		}
	}
	if !n.Joined && !window.Requested.Before(n.Since) {
		return window.Ready
	}
	inWindow := func(r sim.RenewalRequest) bool { return !r.Time.Before(window.Ready) }
	return history.RenewalRequests[slices.IndexFunc(history.RenewalRequests, inWindow)].Time
}
