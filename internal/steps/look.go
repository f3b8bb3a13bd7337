package steps

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/provider"
)

// observation is what the provider said of one object.
type observation struct {
	provider.Object
	// at is when it was asked, so the answer is at least that new.
	at time.Time
	// err is the object's own failure, or one that may pass.
	err error
}

// observations are keyed by object number.
type observations map[int64]observation

func (s observations) missing(of []*lifecycle.Object) []*lifecycle.Object {
	return where(of, func(o *lifecycle.Object) bool { _, seen := s[o.N]; return !seen })
}

func where(objects []*lifecycle.Object, keep func(*lifecycle.Object) bool) []*lifecycle.Object {
	return slices.DeleteFunc(slices.Clone(objects), func(o *lifecycle.Object) bool { return !keep(o) })
}

// look reads the state of objects the cheapest way.
func (p *pass) look(ctx context.Context, objects []*lifecycle.Object) (observations, error) {
	seen, err := p.list(ctx, objects)
	if err != nil {
		return nil, err
	}
	rest, err := p.stat(ctx, seen.missing(objects))
	maps.Copy(seen, rest)
	return seen, err
}

// stat asks about each object.
func (p *pass) stat(ctx context.Context, objects []*lifecycle.Object) (observations, error) {
	found := make([]observation, len(objects))
	group, groupCtx := errgroup.WithContext(ctx)
	group.SetLimit(cap(p.store.Slots))
	for i, o := range objects {
		group.Go(func() error {
			found[i] = p.statOne(groupCtx, o)
			if kind := provider.KindOf(found[i].err); kind.ObjectLevel() || kind.Retryable() {
				return nil
			}
			return found[i].err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	seen := make(observations, len(objects))
	for i, o := range objects {
		seen[o.N] = found[i]
	}
	return seen, nil
}

func (p *pass) statOne(ctx context.Context, o *lifecycle.Object) observation {
	s := observation{at: p.now()}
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
