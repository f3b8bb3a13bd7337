package ledger

import (
	"context"
	"iter"
	"strconv"
	"strings"
	"time"

	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/restore"
)

// Filter picks some of a restore's objects.
type Filter struct {
	condition string
	args      []any
}

// All picks every object.
func All() Filter { return Filter{condition: "TRUE"} }

// Failed picks the objects that failed.
func Failed() Filter { return Filter{"outcome = ?", []any{string(restore.OutcomeFailed)}} }

// InPhase picks a part's objects that wait for one step.
func InPhase(part int, phase lifecycle.Phase) Filter {
	return Filter{"part = ? AND phase = ?", []any{part, int64(phase)}}
}

// DueForRenewal picks a part's needed windows that must be seen to by a time. Kept objects are
// needed until they are covered for as long as they are wanted, or else if keepAll is set. It also
// picks the objects that have a renewal in doubt, needed or not.
func DueForRenewal(part int, by time.Time, keepAll bool) Filter {
	return Filter{
		`part = ? AND (expires_at > 0 AND renew_at <= ? AND (phase = ? OR phase = ? AND (? = 1 OR expires_at < wanted_until))
			OR phase IN (?, ?) AND EXISTS (SELECT 1 FROM claims c WHERE c.restore = objects.restore AND c.n = objects.n AND standing <> ? AND expiry_at > 0))`,
		[]any{part, micros(by), int64(lifecycle.Delivering), int64(lifecycle.Kept), flag(keepAll), int64(lifecycle.Delivering), int64(lifecycle.Kept), int64(lifecycle.Resolved)},
	}
}

// Numbered picks the objects of claims.
func Numbered(of Claims) Filter {
	list := []string{"0"}
	for n := range of {
		list = append(list, strconv.FormatInt(n, 10))
	}
	return Filter{condition: "n IN (" + strings.Join(list, ",") + ")"}
}

// Between narrows a filter to the objects numbered above after, up to and including last.
func (f Filter) Between(after, last int64) Filter {
	// With these bounds in plain sight, SQLite leaves the index of parts and reads the whole restore.
	return Filter{f.condition + " AND n + 0 > ? AND n + 0 <= ?", append(f.args[:len(f.args):len(f.args)], after, last)}
}

func (f Filter) page(number, after int64, size int) (query string, args []any) {
	return "SELECT " + objects.list() + " FROM objects WHERE restore = ? AND n > ? AND " + f.condition + " ORDER BY n LIMIT ?",
		append(append([]any{number, after}, f.args...), size)
}

// Pages reads objects in order, a page at a time, and holds no lock between pages.
func (l *Ledger) Pages(ctx context.Context, number int64, filter Filter, size int) iter.Seq2[[]*lifecycle.Object, error] {
	return func(yield func([]*lifecycle.Object, error) bool) {
		for after := int64(0); ; {
			query, args := filter.page(number, after, size)
			page, err := collect(ctx, l.read(), scanObject, query, args...)
			if err != nil {
				yield(nil, err)
				return
			}
			if len(page) == 0 {
				return
			}
			after = page[len(page)-1].N
			if !yield(page, nil) || len(page) < size {
				return
			}
		}
	}
}

// Items reads the rows of a restore's report.
func (l *Ledger) Items(ctx context.Context, r *Restore, filter Filter) iter.Seq2[restore.Item, error] {
	return func(yield func(restore.Item, error) bool) {
		for page, err := range l.Pages(ctx, r.Number, filter, 1000) {
			if err != nil {
				yield(restore.Item{}, err)
				return
			}
			for _, object := range page {
				if !yield(object.Item(r.Request, r.Plan.Remote), nil) {
					return
				}
			}
		}
	}
}
