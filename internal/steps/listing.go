package steps

import (
	"context"
	"strings"
	"unicode/utf8"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/provider"
)

// scatteredBelow is the number of a restore's objects in a page of a listing, below which the
// selection is scattered among other keys.
const scatteredBelow = provider.PageSize / 10

// listable returns the objects whose state a listing could show, if they are enough to be worth one.
func (c checker) listable(list objects) objects {
	// A listing does not show that an object can't be read.
	needsHead := c.checksEach() && c.step == contract.Request
	if !c.policy.Catalog.ListingShowsState || c.part.Listing == lifecycle.ListingUseless || needsHead {
		return nil
	}
	list = list.where(func(o *lifecycle.Object) bool {
		hidesState := c.policy.Class(o.Class).Window == provider.Permanent || o.Class == provider.IntelligentTiering
		return o.Version == "" && !hidesState
	})
	if len(list) <= lifecycle.ReadsPerListing {
		return nil
	}
	return list
}

// list reads as many states as listings can give for less than HEADs would cost, in at most so many
// pages. If the objects need more, it marks the part as sparse.
func (c checker) list(ctx context.Context, list objects, pages int) (observations, error) {
	seen := observations{}
	for rest := c.listable(list); len(rest) > lifecycle.ReadsPerListing; {
		// Objects are numbered in key order, so at least this many keys lie between them.
		between := rest[lifecycle.ReadsPerListing-1].N - rest[0].N
		if between >= provider.PageSize {
			rest = rest[1:]
			continue
		}
		if pages--; pages < 0 {
			c.part.Checks.Sparse = true
			break
		}
		inBucket := rest.where(func(o *lifecycle.Object) bool { return o.Bucket == rest[0].Bucket })
		covered, err := c.listPage(ctx, inBucket, seen)
		if err != nil {
			return seen, c.listingFailed(err)
		}
		if covered < min(len(inBucket), lifecycle.ReadsPerListing) {
			c.pageWasWasted(covered, between)
			break
		}
		rest = rest[covered:]
	}
	return seen, nil
}

// pageWasWasted stops the use of listings, unless the objects were only a few stragglers of a dense part.
func (c checker) pageWasWasted(covered int, between int64) {
	if covered == 0 || between < scatteredBelow {
		c.part.Listing = lifecycle.ListingUseless
	}
}

// listingFailed leaves a store's failure to the HEADs that follow, which the retry rules apply to. A
// refusal ends the use of listings only if none has worked yet, since it is otherwise an outage.
func (c checker) listingFailed(err error) error {
	kind := provider.KindOf(err)
	if kind == "" {
		return err
	}
	if kind.ObjectLevel() && c.part.Listing == "" {
		c.part.Listing = lifecycle.ListingUseless
	}
	return nil
}

// listPage lists from the first of some objects of one bucket, and returns how many of them it covered.
func (c checker) listPage(ctx context.Context, list objects, seen observations) (covered int, err error) {
	first, last, at := list[0].Key, list[len(list)-1].Key, c.now()
	page, err := c.store.List(ctx, provider.Query{
		Bucket: list[0].Bucket, Prefix: commonPrefix(first, last), After: justBefore(first),
	})
	if err != nil {
		return 0, err
	}
	listed, lastListed := make(map[string]provider.Object, len(page.Objects)), ""
	for _, object := range page.Objects {
		listed[object.Key], lastListed = object, object.Key
		if showsRestore(object) {
			c.part.Listing = lifecycle.ListingShowsState
		}
	}
	list = list.where(func(o *lifecycle.Object) bool { return page.Next == "" || o.Key <= lastListed })
	for _, o := range list {
		object := listed[o.Key]
		stateless := object.Key != "" && object.State == provider.Unknown
		if stateless && o.Phase == lifecycle.Queued && c.policy.AbsenceMeansFrozen(object.Class, &c.part) {
			object.State = provider.Frozen
		}
		if object.State != provider.Unknown {
			seen[o.N] = observation{Object: object, at: at}
		}
	}
	return len(list), nil
}

func showsRestore(object provider.Object) bool {
	return object.State == provider.Thawing || !object.Expires.IsZero()
}

// testListing finds out whether listings show restore state, from an object that is known to have some.
func (c checker) testListing(ctx context.Context, known *lifecycle.Object) error {
	page, err := c.store.List(ctx, provider.Query{Bucket: known.Bucket, Prefix: known.Key, Limit: 1})
	switch {
	case err != nil:
		return c.listingFailed(err)
	case len(page.Objects) == 1 && page.Objects[0].State != provider.Unknown:
		c.part.Listing = lifecycle.ListingShowsState
	default:
		c.part.Listing = lifecycle.ListingUseless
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
	hasPredecessor := last > '!' && last != utf8.RuneError && utf8.ValidRune(last-1)
	if !hasPredecessor || last-1 == '/' && strings.HasSuffix(stem, "/") {
		return stem
	}
	return stem + string(last-1) + "~"
}
