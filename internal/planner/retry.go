package planner

import (
	"cmp"
	"context"
	"errors"

	"golang.org/x/sync/errgroup"

	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/selection"
	"github.com/thaw-restore/thaw/internal/spool"
	"github.com/thaw-restore/thaw/restore"
)

// earlierFailures selects the objects that failed in another restore, as they are now.
func (p *planning) earlierFailures(ctx context.Context) (itemSource, error) {
	earlier, err := p.Ledger.Get(ctx, p.Request.RetryOf)
	if errors.Is(err, ledger.ErrNotFound) {
		return nil, restore.ErrInvalidRequest.Errorf("retry_of", "the ledger has no restore %q; \"thaw list\" shows those that it has", p.Request.RetryOf)
	}
	if err != nil {
		return nil, err
	}
	if earlier.Totals.Objects.Failed == 0 {
		return nil, restore.ErrNoMatch.Errorf("", "no object failed in %s, so there is nothing to retry", earlier.ID)
	}
	for _, bucket := range earlier.Plan.Buckets {
		if err := p.Access.AllowRead("retry_of", provider.URL{Scheme: earlier.Plan.Remote, Bucket: bucket}); err != nil {
			return nil, err
		}
	}
	if err := cmp.Or(p.connect(ctx, earlier.Plan.Remote), p.checkRemote(earlier.Plan.Remote, p.policy.Catalog)); err != nil {
		return nil, err
	}
	items := newItemSpool(p.TempDir)
	if err := p.lookAgain(ctx, earlier, items); err != nil {
		return nil, errors.Join(err, items.Close())
	}
	p.earlier = earlier
	return items, nil
}

func (p *planning) lookAgain(ctx context.Context, earlier *ledger.Restore, items *spool.Spool[selection.Item]) error {
	group, groupCtx := errgroup.WithContext(ctx)
	group.SetLimit(cap(p.store.Slots))
	for page, err := range p.Ledger.Pages(groupCtx, earlier.Number, ledger.Failed(), batchSize) {
		if err != nil {
			return cmp.Or(group.Wait(), err)
		}
		for _, failed := range page {
			group.Go(func() error {
				item, err := p.itemFor(groupCtx, failed)
				if err != nil {
					return selection.Explain(err, "retry_of", provider.URL{Scheme: earlier.Plan.Remote, Bucket: failed.Bucket, Key: failed.Key})
				}
				return items.Add(item)
			})
		}
	}
	return group.Wait()
}

func (p *planning) itemFor(ctx context.Context, failed *lifecycle.Object) (selection.Item, error) {
	item := selection.Item{Object: failed.Current(), Name: failed.Name, LiveVersion: failed.LiveVersion, Outcome: restore.OutcomePending, Observed: p.Now()}
	if p.policy.Conditional(failed) && failed.RestoredVersion == "" {
		// Its request carries a precondition, and the provider will judge it.
		item.State = provider.Frozen
		return item, nil
	}
	seen, err := p.store.Stat(ctx, item.Ref)
	if provider.KindOf(err).ObjectLevel() {
		item.Outcome, item.Reason = restore.OutcomeFailed, err.Error()
		return item, nil
	}
	seen.Ref = item.Ref
	item.Object = seen
	return item, err
}
