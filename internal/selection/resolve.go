package selection

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sort"
	"strings"
	"unicode/utf8"

	"golang.org/x/sync/errgroup"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/spool"
)

const (
	// Rows are looked up in batches of neighbours, each of which wastes at most one page.
	batchSize   = 6000
	mostBatches = 8
	// headsPerListing is how many HEADs cost as much as one page of a listing, rounded up.
	headsPerListing = 13
	// firstLeap rows are looked up singly after a page that did not pay, and four times as many after the next.
	firstLeap = 64
	// longestKey is the most bytes that stores take in a key, and so in a listing's start.
	longestKey = 1024
)

// resolver asks the store about the rows of a list.
type resolver struct {
	*selector
	found   *spool.Spool[candidate]
	batches *errgroup.Group
	singles *errgroup.Group
}

// resolve adds what the rows stand for to found. It takes a row's own facts on trust unless all is set.
func (s *selector) resolve(ctx context.Context, rows candidates, all bool, found *spool.Spool[candidate]) error {
	singles, ctx := errgroup.WithContext(ctx)
	singles.SetLimit(s.Jobs)
	r := &resolver{selector: s, found: found, singles: singles, batches: &errgroup.Group{}}
	r.batches.SetLimit(mostBatches)
	r.report(r.distribute(ctx, rows, all))
	r.report(r.batches.Wait())
	return singles.Wait()
}

// report makes a failure stop all the work, and the first one its result.
func (r *resolver) report(err error) {
	if err != nil {
		r.singles.Go(func() error { return err })
	}
}

// distribute forms the batches. Rows with and without a version need different listings, and so do buckets.
func (r *resolver) distribute(ctx context.Context, rows candidates, all bool) error {
	var current, versioned []candidate
	send := func(batch *[]candidate) {
		if rows := *batch; len(rows) > 0 {
			r.batches.Go(func() error { r.report(r.sweep(ctx, rows)); return nil })
		}
		*batch = nil
	}
	for row, err := range rows {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		batch := &current
		switch {
		case !row.pending():
			if err := r.found.Add(row); err != nil {
				return err
			}
			continue
		case row.learned == fromRow && !all:
			if err := r.trust(ctx, row); err != nil {
				return err
			}
			continue
		case row.Version != "":
			batch = &versioned
		}
		if isFull(*batch, row) {
			send(batch)
		}
		*batch = append(*batch, row)
	}
	send(&current)
	send(&versioned)
	return nil
}

func isFull(batch []candidate, next candidate) bool {
	return len(batch) == batchSize || (len(batch) > 0 && batch[0].Bucket != next.Bucket)
}

// trust takes a row as it is, once its bucket is known to answer.
func (r *resolver) trust(ctx context.Context, row candidate) error {
	if err := r.remote.checkBucket(ctx, row.Ref); err != nil {
		return r.explain(err, provider.Ref{Bucket: row.Bucket})
	}
	return r.found.Add(row)
}

// sweep looks a batch up by listing for as long as each page saves its price in HEADs, and else singly.
func (r *resolver) sweep(ctx context.Context, rows []candidate) error {
	price := headsPerListing
	if r.remote.softDelete || (r.wantsVersions() && rows[0].Version == "") {
		price = 2 // Alone, each of these rows takes a listing too.
	}
	for leap := firstLeap; len(rows) >= price; {
		covered, saved, err := r.listAhead(ctx, rows)
		if ofRemote(err) != nil {
			return r.explain(err, provider.Ref{Bucket: rows[0].Bucket})
		}
		if err != nil {
			break
		}
		if rows = rows[covered:]; saved >= price {
			leap = firstLeap
			continue
		}
		leapt := min(leap, len(rows))
		r.lookUpEach(ctx, rows[:leapt])
		rows, leap = rows[leapt:], 4*leap
	}
	r.lookUpEach(ctx, rows)
	return nil
}

// listAhead lists one page in each scope from the first row, and settles the rows that they cover.
// saved is how many of those need no further call.
func (r *resolver) listAhead(ctx context.Context, rows []candidate) (covered, saved int, err error) {
	query, covered := queryFrom(rows), len(rows)
	var entries []candidate
	for _, query.Scope = range r.scopes(rows[0].Version != "") {
		page, err := r.remote.list(ctx, query)
		if err := r.tolerate(err, query); err != nil {
			return 0, 0, err
		}
		covered = min(covered, page.covers(rows, query.Scope))
		entries = append(entries, page.entries...)
	}
	if r.remote.softDelete {
		slices.SortStableFunc(entries, func(a, b candidate) int { return strings.Compare(a.Key, b.Key) })
	}
	for _, row := range rows[:covered] {
		start := sort.Search(len(entries), func(i int) bool { return entries[i].Key >= row.Key })
		end := sort.Search(len(entries), func(i int) bool { return entries[i].Key > row.Key })
		chosen := r.choose(entries[start:end], row.Version)
		if len(chosen) == 0 || !r.remote.needsStat(&chosen[0]) {
			saved++
		}
		if err := r.settle(row, chosen, nil); err != nil {
			return 0, 0, err
		}
	}
	return covered, saved, nil
}

// queryFrom returns a listing that begins at the first of some sorted rows, and ends soon after the last.
func queryFrom(rows []candidate) provider.Query {
	first := rows[0].Key
	prefix := commonPrefix(first, rows[len(rows)-1].Key)
	for len(prefix) > 0 && len(prefix) < len(first) && !utf8.RuneStart(first[len(prefix)]) {
		prefix = prefix[:len(prefix)-1]
	}
	query := provider.Query{Bucket: rows[0].Bucket, Prefix: prefix}
	if after := justBefore(first); after > prefix {
		query.After = after
	}
	return query
}

// justBefore returns printable text that sorts before a key, and after nearly all keys that do.
func justBefore(key string) string {
	last, size := utf8.DecodeLastRuneInString(key)
	stem := key[:len(key)-size]
	if last <= ' ' || last == utf8.RuneError || !utf8.ValidRune(last-1) || len(key) >= longestKey {
		return stem
	}
	return stem + string(last-1) + "~"
}

// covers returns how many sorted rows, from the first, have all their entries in or before the page.
func (p page) covers(rows []candidate, scope provider.Scope) int {
	if p.next == "" {
		return len(rows)
	}
	if len(p.entries) == 0 {
		return 0
	}
	last := p.entries[len(p.entries)-1].Key
	return sort.Search(len(rows), func(i int) bool {
		return rows[i].Key > last || (rows[i].Key == last && scope != provider.Current)
	})
}

func (r *resolver) lookUpEach(ctx context.Context, rows []candidate) {
	for _, row := range rows {
		if ctx.Err() != nil {
			r.report(ctx.Err())
			return
		}
		r.singles.Go(func() error {
			chosen, err := r.lookUp(ctx, row.Ref)
			stop := ofRemote(err)
			if stop == nil && len(chosen) == 0 {
				stop = r.remote.checkBucket(ctx, row.Ref)
			}
			if stop != nil {
				return r.explain(stop, row.Ref)
			}
			return r.settle(row, chosen, err)
		})
	}
}

// settle records what a row stands for, or else that it failed.
func (r *resolver) settle(row candidate, chosen []candidate, fault error) error {
	if len(chosen) == 0 && fault == nil && !r.at.IsZero() && r.dataFiles[row.origin] != "" {
		// An inventory stands for a listing, and nobody asked for its keys that did not exist then.
		r.filteredOut.Add(1)
		return nil
	}
	if len(chosen) == 0 {
		reason := fmt.Sprintf("%s: no such object%s", provider.NotFound, r.conditions())
		if fault != nil && !errors.Is(fault, provider.NotFound) {
			reason = fault.Error()
		}
		r.failFor(&row, reason)
		return r.found.Add(row)
	}
	for _, c := range chosen {
		if !r.filter.keepsFacts(&c) {
			r.filteredOut.Add(1)
			continue
		}
		c.Name, c.line, c.origin = row.Name, row.line, row.origin
		if row.Version != "" {
			// A HEAD does not tell the current version, and a name must not depend on how it was looked up.
			c.current, c.Noncurrent = row.current, c.Noncurrent || row.Noncurrent
		}
		if err := r.found.Add(c); err != nil {
			return err
		}
	}
	return nil
}
