package main

import (
	"bytes"
	"encoding/json"
	"time"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/restore"
)

// startup times what a command adds around its provider calls, in a new data directory, at its worst.
func startup(l *lab) error {
	var toFirst, fromLast, status, rows time.Duration
	for range l.runs {
		c := l.newCloud(sim.Options{TimeScale: 3600}).freeze(10)
		var printed bytes.Buffer
		dataDir := l.fresh()
		thaw := c.thawIn(dataDir, "get", folder, l.fresh(), "--tier", "expedited", "--json")
		thaw.stdout = &printed
		used, err := thaw.run()
		if err != nil {
			return err
		}
		record := c.Record()
		toFirst, fromLast = max(toFirst, record.FirstCall.Sub(used.began)), max(fromLast, used.ended.Sub(record.LastCall))

		var result restore.Result
		if err := json.Unmarshal(printed.Bytes(), &result); err != nil {
			return err
		}
		for command, longest := range map[string]*time.Duration{"status": &status, "report": &rows} {
			if used, err = c.thawIn(dataDir, command, result.ID).run(); err != nil {
				return err
			}
			*longest = max(*longest, used.wall())
		}
	}
	report("the slowest of %d: start to first call %.2f s; last call to exit %.2f s; status %.2f s; report %.2f s",
		l.runs, toFirst.Seconds(), fromLast.Seconds(), status.Seconds(), rows.Seconds())
	return nil
}
