package planner

import (
	"errors"
	"iter"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/selection"
	"github.com/thaw-restore/thaw/internal/spool"
	"github.com/thaw-restore/thaw/restore"
)

// newItemSpool sorts by the time of hard deletion, which only soft-deleted objects have, and then by name.
func newItemSpool(dir string) *spool.Spool[selection.Item] {
	return spool.New(dir, spool.Codec[selection.Item]{
		Append: func(record []byte, item selection.Item) []byte {
			record = spool.AppendTime(record, item.HardDelete)
			for _, text := range []string{item.Bucket, item.Key, item.Version, item.ETag, item.Class, item.RestoreToken, item.Name, item.Reason, item.LiveVersion, string(item.Outcome)} {
				record = spool.AppendText(record, text)
			}
			record = spool.AppendInt(spool.AppendInt(record, item.Size), int64(item.State))
			return spool.AppendTime(spool.AppendTime(spool.AppendTime(record, item.Modified), item.Expires), item.Observed)
		},
		Read: func(record *spool.Record) (item selection.Item) {
			item.HardDelete = record.Time()
			for _, text := range []*string{&item.Bucket, &item.Key, &item.Version, &item.ETag, &item.Class, &item.RestoreToken, &item.Name, &item.Reason, &item.LiveVersion} {
				*text = record.Text()
			}
			item.Outcome = restore.Outcome(record.Text())
			item.Size, item.State = record.Int(), provider.State(record.Int())
			item.Modified, item.Expires, item.Observed = record.Time(), record.Time(), record.Time()
			return item
		},
	})
}

// mostUrgentFirst reorders a selection so that what is about to go for good is restored first.
func mostUrgentFirst(set itemSource, dir string) (itemSource, error) {
	sorted := newItemSpool(dir)
	if err := errors.Join(fill(sorted, set.All()), set.Close()); err != nil {
		return nil, errors.Join(err, sorted.Close())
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
