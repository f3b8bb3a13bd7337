package steps

import (
	"context"
	"strings"
	"unicode/utf8"

	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/provider"
)

// scatteredBelow is the number of a restore's objects in a listing's page, below which the
// restore is scattered among other keys.
const scatteredBelow = provider.PageSize / 10

// listable returns the objects whose state a listing could show, if they are enough to be worth one.
func (p *pass) listable(objects []*lifecycle.Object) []*lifecycle.Object {
	if !p.policy.Catalog.ListingShowsState || p.part.Listing == lifecycle.ListingUseless {
		return nil
	}
	objects = where(objects, func(o *lifecycle.Object) bool {
		return o.Version == "" && p.policy.Class(o.Class).Window != provider.Permanent && o.Class != provider.IntelligentTiering
	})
	if len(objects) <= lifecycle.ReadsPerListing {
		return nil
	}
	return objects
}

// list reads as many states as listings can give for less than asking about each would cost.
func (p *pass) list(ctx context.Context, objects []*lifecycle.Object) (observations, error) {
	seen := observations{}
	rest := p.listable(objects)
	for len(rest) > lifecycle.ReadsPerListing {
		// Objects are numbered in key order, so this many keys at least lie between them.
		between := rest[lifecycle.ReadsPerListing-1].N - rest[0].N
		if between >= provider.PageSize {
			rest = rest[1:]
			continue
		}
		inBucket := where(rest, func(o *lifecycle.Object) bool { return o.Bucket == rest[0].Bucket })
		covered, err := p.listPage(ctx, inBucket, seen)
		if provider.KindOf(err).Retryable() {
			break
		}
		if err != nil && !provider.KindOf(err).ObjectLevel() {
			return nil, err
		}
		if covered < min(len(inBucket), lifecycle.ReadsPerListing) {
			// A few stragglers say nothing of the part, whose next look may be at all of it.
			if covered == 0 || between < scatteredBelow {
				p.part.Listing = lifecycle.ListingUseless
			}
			break
		}
		rest = rest[covered:]
	}
	return seen, nil
}

// listPage lists from the first of some objects of one bucket, and returns how many it got past.
func (p *pass) listPage(ctx context.Context, objects []*lifecycle.Object, seen observations) (covered int, err error) {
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
			p.part.Listing = lifecycle.ListingShowsState
		}
	}
	for _, o := range objects {
		if page.Next != "" && (len(page.Objects) == 0 || o.Key > page.Objects[len(page.Objects)-1].Key) {
			break
		}
		covered++
		object, found := listed[o.Key]
		if found && object.State == provider.Unknown && o.Phase == lifecycle.Queued && p.trustsAbsence(object.Class) {
			object.State = provider.Frozen
		}
		if found && object.State != provider.Unknown {
			seen[o.N] = observation{Object: object, at: at}
		}
	}
	return covered, nil
}

// trustsAbsence reports whether a listed object of a class is frozen if no restore state came with it.
func (p *pass) trustsAbsence(class string) bool {
	window := p.policy.Class(class).Window
	return p.part.Listing == lifecycle.ListingShowsState && window != "" && window != provider.Permanent
}

// learnListing finds out whether listings show state, from an object that is known to have some.
func (p *pass) learnListing(ctx context.Context, known *lifecycle.Object) error {
	page, err := p.store.List(ctx, provider.Query{Bucket: known.Bucket, Prefix: known.Key, Limit: 1})
	switch {
	case err != nil && !provider.KindOf(err).ObjectLevel():
		if provider.KindOf(err).Retryable() {
			return nil
		}
		return err
	case len(page.Objects) == 1 && page.Objects[0].State != provider.Unknown:
		p.part.Listing = lifecycle.ListingShowsState
	default:
		p.part.Listing = lifecycle.ListingUseless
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
