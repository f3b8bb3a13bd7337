package selection

import (
	"context"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/thaw-restore/thaw/internal/provider"
)

const (
	// mostSpans are listed at once, and one is cut in at most mostCuts places at a time.
	mostSpans = 32
	mostCuts  = 16
	// A cut wastes up to one call. After the first mostCuts, each must be earned by pagesPerCut pages.
	pagesPerCut = 5
)

// span is the keys past after, up to and including until. An empty until is no bound.
type span struct {
	after, until string
	// folder is the outermost one whose subfolders may still divide the span.
	folder string
	// wait is how many more pages show that the span is long enough to cut.
	wait int
}

func (s *span) reaches(key string) bool { return s.until == "" || key <= s.until }

// cut ends the span at the first of some ascending keys, and returns the spans that follow each.
func (s *span) cut(keys []string) []span {
	parts := make([]span, len(keys))
	for i, key := range slices.Backward(keys) {
		parts[i] = span{after: key, until: s.until, folder: s.folder, wait: leastPages}
		s.until, s.wait = key, leastPages
	}
	return parts
}

// walk is one listing, cut into spans of the key space that are listed in parallel.
type walk struct {
	remote *remote
	query  provider.Query
	visit  func([]candidate) error
	group  *errgroup.Group

	mu sync.Mutex
	// spans and cuts include those that are reserved.
	spans, cuts, pages int
}

// walk passes every page of a listing to visit, several at once and in no order, except that the
// versions of one key come in the store's order. It begins serially, so a small folder takes one call.
func (r *remote) walk(ctx context.Context, query provider.Query, visit func([]candidate) error) error {
	group, ctx := errgroup.WithContext(ctx)
	w := &walk{remote: r, query: query, visit: visit, group: group, spans: 1}
	w.start(ctx, span{folder: query.Prefix})
	return group.Wait()
}

func (w *walk) start(ctx context.Context, s span) {
	w.group.Go(func() error {
		defer w.giveBack(1, 0)
		return w.list(ctx, s)
	})
}

func (w *walk) list(ctx context.Context, s span) error {
	query := w.query
	query.After = s.after
	for {
		page, err := w.remote.list(ctx, query)
		if err != nil {
			return err
		}
		done := page.next == "" || (len(page.entries) > 0 && !s.reaches(page.entries[len(page.entries)-1].Key))
		own := slices.DeleteFunc(page.entries, func(c candidate) bool { return c.Key <= query.After || !s.reaches(c.Key) })
		if !done && len(own) > 0 {
			if s, err = w.share(ctx, s, own); err != nil {
				return err
			}
			// Only a listing of versions can go on with the same key.
			done = query.Scope == provider.Current && own[len(own)-1].Key == s.until
		}
		if err := w.visit(own); err != nil || done {
			return err
		}
		query.Token = page.next
	}
}

// share hands parts of what follows a page to new spans, if that is worth it, and returns the first part.
func (w *walk) share(ctx context.Context, s span, page []candidate) (span, error) {
	s.wait--
	most, pages := w.reserve(s.wait <= 0)
	if most == 0 {
		return s, nil
	}
	parts, calls, err := w.cutAtFolders(ctx, &s, page, most)
	if len(parts) == 0 && pages > 1 {
		// A guess is as bold as the listing so far is long.
		parts = s.cut(cutsAhead(page, len(w.query.Prefix), max(4, pages/8), min(most, pages), s.until))
	}
	w.giveBack(most-len(parts), most-len(parts)-calls)
	for _, part := range parts {
		w.start(ctx, part)
	}
	return s, err
}

// reserve counts a page, and sets aside as many new spans as may be started now.
func (w *walk) reserve(wanted bool) (spans, pages int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.pages++
	limit := min(mostSpans, cap(w.remote.slots))
	spans = min(limit-w.spans, mostCuts, mostCuts+w.pages/pagesPerCut-w.cuts)
	if !wanted || spans <= 0 || w.spans > limit/2 {
		return 0, w.pages
	}
	w.spans += spans
	w.cuts += spans
	return spans, w.pages
}

func (w *walk) giveBack(spans, cuts int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.spans -= spans
	w.cuts -= cuts
}
