package steps

import (
	"cmp"
	"slices"

	"github.com/thaw-restore/thaw/internal/lifecycle"
)

// objects are rows of the ledger, in order.
type objects []*lifecycle.Object

func (list objects) where(keep func(*lifecycle.Object) bool) objects {
	return slices.DeleteFunc(slices.Clone(list), func(o *lifecycle.Object) bool { return !keep(o) })
}

func (list objects) inPhase(phase lifecycle.Phase) objects {
	return list.where(func(o *lifecycle.Object) bool { return o.Phase == phase })
}

// updated returns the list with some of its objects replaced by newer copies.
func (list objects) updated(newer objects) objects {
	byNumber := make(map[int64]*lifecycle.Object, len(newer))
	for _, o := range newer {
		byNumber[o.N] = o
	}
	list = slices.Clone(list)
	for i, o := range list {
		list[i] = cmp.Or(byNumber[o.N], o)
	}
	return list
}
