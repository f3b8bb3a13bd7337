package planner

import (
	"errors"
	"iter"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/selection"
	"github.com/thaw-restore/thaw/internal/spool"
)

// newItemSpool sorts by the time of hard deletion, which only soft-deleted objects have, and then by name.
func newItemSpool(dir string) *spool.Spool[selection.Item] {
	return spool.New(dir, spool.Codec[selection.Item]{
		Append: func(record []byte, item selection.Item) []byte {
			record = spool.AppendTime(record, item.HardDelete)
			for _, text := range textFields(&item) {
				record = spool.AppendText(record, *text)
			}
			record = spool.AppendInt(spool.AppendInt(record, item.Size), int64(item.State))
			record = spool.AppendTime(spool.AppendTime(record, item.Modified), item.Expires)
			return spool.AppendTime(record, item.Observed)
		},
		Read: func(record *spool.Record) (item selection.Item) {
			item.HardDelete = record.Time()
			for _, text := range textFields(&item) {
				*text = record.Text()
			}
			item.Size, item.State = record.Int(), provider.State(record.Int())
			item.Modified, item.Expires, item.Observed = record.Time(), record.Time(), record.Time()
			return item
		},
	})
}

func textFields(item *selection.Item) []*string {
	return []*string{
		&item.Bucket, &item.Key, &item.Version, &item.ETag, &item.Class, &item.RestoreToken,
		&item.Name, &item.Reason, &item.LiveVersion, (*string)(&item.Outcome),
	}
}

// sortByHardDelete reorders a selection so that what will be deleted permanently soonest is restored first.
func sortByHardDelete(set itemSource, dir string) (itemSource, error) {
	sorted := newItemSpool(dir)
	if err := errors.Join(fill(sorted, set.All()), set.Close()); err != nil {
		return nil, errors.Join(wrap(err, "sort the selected objects"), sorted.Close())
	}
	return sorted, nil
}

func fill(sorted *spool.Spool[selection.Item], items iter.Seq2[selection.Item, error]) error {
	for item, err := range items {
		if err == nil {
			err = sorted.Add(item)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
