// Package selection turns a request into the sorted set of objects that it means.
package selection

import (
	"context"
	"errors"
	"io"
	"iter"
	"time"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/spool"
	"github.com/thaw-restore/thaw/restore"
)

// Options are a request and the means to resolve it. Request and Connect are required.
type Options struct {
	Request restore.Request
	// Now is what the request's durations count back from; the present if zero.
	Now time.Time
	// Connect returns a remote whose store retries, paces and bounds its own calls. It is called
	// once for the objects' remote, and before that once for a list that is on another.
	Connect func(scheme string) (provider.Store, provider.Catalog, error)
	// AllowBucket is asked about each bucket before any call names it. Its error stops the selection.
	AllowBucket func(bucket string) error
	// OpenFile opens a local list, and a local inventory's files; os.Open if nil.
	OpenFile func(path string) (io.ReadCloser, error)
	// TempDir holds what outgrows memory; the system's temporary directory if empty.
	TempDir string
	// Jobs is the most calls in flight; 64 if zero.
	Jobs int
	// Progress is told, one call at a time, how many objects or rows have been seen so far.
	// It is called again with the same number while their state is being read.
	Progress func(found int64)
}

// Item is one selected object.
type Item struct {
	// Object has the State Unknown where it may be archived and nobody has looked.
	provider.Object
	// Name is the slash-separated path under a destination, and is empty for the source folder's
	// own marker. It is not cleaned, and two items may have the same.
	Name string
	// Observed is when the provider said this. It is zero for facts from a list or an inventory.
	Observed time.Time
	// Outcome is pending, or else skipped or failed for Reason.
	Outcome restore.Outcome
	Reason  string
	// Line is the row's line in the list, or 0.
	Line int
	// Dense means that a listing of current objects finds this one and its neighbours cheaply.
	Dense bool
	// LiveVersion is the live GCS generation that restoring this one would replace, if there is one.
	LiveVersion string
}

// Set is what a request selects. It must be closed.
type Set struct {
	// Scheme names the remote that holds the objects.
	Scheme string
	// Notes say what was assumed or left out.
	Notes []string

	items *spool.Spool[Item]
}

// All yields each item once, in byte order of bucket, key and version. It can be used again.
func (s *Set) All() iter.Seq2[Item, error] { return s.items.All() }

// Len returns the number of items, skipped and failed ones included.
func (s *Set) Len() int64 { return s.items.Len() }

// Close frees the set's memory and temporary file.
func (s *Set) Close() error { return s.items.Close() }

// Select finds the objects. The set is never empty. A failure that the user can mend is a *restore.Error.
func Select(ctx context.Context, options Options) (*Set, error) {
	return nil, errors.ErrUnsupported
}

// Check finds, without any call, what is wrong with a request's selection.
func Check(request restore.Request, now time.Time) error {
	_, err := parseSources(request)
	return err
}

func parseSources(request restore.Request) ([]provider.URL, error) {
	var urls []provider.URL
	for _, s := range request.Sources {
		u, err := provider.ParseURL(s)
		if err != nil {
			return nil, restore.ErrInvalidRequest.Errorf("sources", "%v", err)
		}
		urls = append(urls, u)
	}
	return urls, nil
}
