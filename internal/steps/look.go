package steps

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/sync/errgroup"

	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/provider"
)

// sighting is what the provider said of one object.
type sighting struct {
	provider.Object
	// at is when it was asked, so the answer is at least that new.
	at time.Time
	// err is the object's own failure, or one that may pass.
	err error
}

// sightings are keyed by object number.
type sightings map[int64]sighting

func (s sightings) missing(of []*ledger.Object) []*ledger.Object {
	return where(of, func(o *ledger.Object) bool { _, seen := s[o.N]; return !seen })
}

func where(objects []*ledger.Object, keep func(*ledger.Object) bool) []*ledger.Object {
	return slices.DeleteFunc(slices.Clone(objects), func(o *ledger.Object) bool { return !keep(o) })
}

// look reads the state of objects the cheapest way.
func (p *pass) look(ctx context.Context, objects []*ledger.Object) (sightings, error) {
	seen, err := p.list(ctx, objects)
	if err != nil {
		return nil, err
	}
	rest, err := p.stat(ctx, seen.missing(objects))
	maps.Copy(seen, rest)
	return seen, err
}

// stat asks about each object.
func (p *pass) stat(ctx context.Context, objects []*ledger.Object) (sightings, error) {
	found := make([]sighting, len(objects))
	group, groupCtx := errgroup.WithContext(ctx)
	group.SetLimit(cap(p.store.Slots))
	for i, o := range objects {
		group.Go(func() error {
			found[i] = p.statOne(groupCtx, o)
			if kind := provider.KindOf(found[i].err); kind.OfObject() || kind.Passes() {
				return nil
			}
			return found[i].err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	seen := make(sightings, len(objects))
	for i, o := range objects {
		seen[o.N] = found[i]
	}
	return seen, nil
}

func (p *pass) statOne(ctx context.Context, o *ledger.Object) sighting {
	s := sighting{at: p.now()}
	if !lifecycle.Undeletes(o.Class) || o.RestoredVersion != "" {
		s.Object, s.err = p.store.Stat(ctx, o.Current().Ref)
		return s
	}
	// A deleted generation looks the same after it is restored. The live object tells.
	live, err := p.store.Stat(ctx, provider.Ref{Bucket: o.Bucket, Key: o.Key})
	switch {
	case err == nil && lifecycle.BroughtBack(o, live):
		s.Object = live
	case err == nil || errors.Is(err, provider.NotFound):
		s.Object = o.Object
		s.State = provider.Frozen
	default:
		s.err = err
	}
	return s
}

// listable returns the objects whose state a listing could show, if they are enough to be worth one.
func (p *pass) listable(objects []*ledger.Object) []*ledger.Object {
	if !p.terms.Catalog.ListingShowsState || p.pace.Listing == ledger.ListingUseless {
		return nil
	}
	objects = where(objects, func(o *ledger.Object) bool {
		return o.Version == "" && p.terms.Class(o.Class).Window != provider.Permanent && o.Class != provider.IntelligentTiering
	})
	if len(objects) <= lifecycle.ReadsPerListing {
		return nil
	}
	return objects
}

// list reads as many states as listings can give for less than asking about each would cost.
func (p *pass) list(ctx context.Context, objects []*ledger.Object) (sightings, error) {
	seen := sightings{}
	rest := p.listable(objects)
	for len(rest) > lifecycle.ReadsPerListing {
		inBucket := where(rest, func(o *ledger.Object) bool { return o.Bucket == rest[0].Bucket })
		covered, err := p.listPage(ctx, inBucket, seen)
		if provider.KindOf(err).Passes() {
			break
		}
		if err != nil && !provider.KindOf(err).OfObject() {
			return nil, err
		}
		if covered < min(len(inBucket), lifecycle.ReadsPerListing) {
			p.pace.Listing = ledger.ListingUseless
			break
		}
		rest = rest[covered:]
	}
	return seen, nil
}

// listPage lists from the first of some objects of one bucket, and returns how many it got past.
func (p *pass) listPage(ctx context.Context, objects []*ledger.Object, seen sightings) (covered int, err error) {
	first, last := objects[0].Key, objects[len(objects)-1].Key
	at := p.now()
	page, err := p.store.List(ctx, provider.Query{Bucket: objects[0].Bucket, Prefix: commonPrefix(first, last), After: justBefore(first)})
	if err != nil {
		return 0, err
	}
	listed := make(map[string]provider.Object, len(page.Objects))
	for _, object := range page.Objects {
		listed[object.Key] = object
		if object.State == provider.Thawing || !object.Expires.IsZero() {
			p.pace.Listing = ledger.ListingShowsState
		}
	}
	for _, o := range objects {
		if page.Next != "" && (len(page.Objects) == 0 || o.Key > page.Objects[len(page.Objects)-1].Key) {
			break
		}
		covered++
		object, found := listed[o.Key]
		if found && object.State == provider.Unknown && o.Phase == ledger.Queued && p.trustsAbsence(object.Class) {
			object.State = provider.Frozen
		}
		if found && object.State != provider.Unknown {
			seen[o.N] = sighting{Object: object, at: at}
		}
	}
	return covered, nil
}

// trustsAbsence reports whether a listed object of a class is frozen if no restore state came with it.
func (p *pass) trustsAbsence(class string) bool {
	window := p.terms.Class(class).Window
	return p.pace.Listing == ledger.ListingShowsState && window != "" && window != provider.Permanent
}

// learnListing finds out whether listings show state, from an object that is known to have some.
func (p *pass) learnListing(ctx context.Context, known *ledger.Object) error {
	page, err := p.store.List(ctx, provider.Query{Bucket: known.Bucket, Prefix: known.Key, Limit: 1})
	switch {
	case err != nil && !provider.KindOf(err).OfObject():
		if provider.KindOf(err).Passes() {
			return nil
		}
		return err
	case len(page.Objects) == 1 && page.Objects[0].State != provider.Unknown:
		p.pace.Listing = ledger.ListingShowsState
	default:
		p.pace.Listing = ledger.ListingUseless
	}
	return nil
}

func commonPrefix(a, b string) string {
	n := 0
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	for n > 0 && n < len(a) && !utf8.RuneStart(a[n]) {
		n--
	}
	return a[:n]
}

// justBefore returns a text that sorts before a key, with few real keys in between.
func justBefore(key string) string {
	last, size := utf8.DecodeLastRuneInString(key)
	stem := key[:len(key)-size]
	if last <= '!' || last == utf8.RuneError || !utf8.ValidRune(last-1) || last-1 == '/' && strings.HasSuffix(stem, "/") {
		return stem
	}
	return stem + string(last-1) + "~"
}
