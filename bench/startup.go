package main

import (
	"bytes"
	"encoding/json"
	"time"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/restore"
)

// startup measures a command's worst overhead before its first provider call
// and after its last, in a new data directory.
func startup(w *workspace) error {
	var toFirst, fromLast, status, rows time.Duration
	for range w.runs {
		c := w.newCloud(sim.Options{TimeScale: 3600}).freeze(10)
		var stdout bytes.Buffer
		dataDir := w.newPath()
		thaw := c.thawIn(dataDir, "get", folder, w.newPath(), "--tier", "expedited", "--json")
		thaw.stdout = &stdout
		used, err := thaw.run()
		if err != nil {
			return err
		}
		record := c.Record()
		toFirst = max(toFirst, record.FirstCall.Sub(used.began))
		fromLast = max(fromLast, used.ended.Sub(record.LastCall))

		var result restore.Result
		if err := json.Unmarshal(stdout.Bytes(), &result); err != nil {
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
		w.runs, toFirst.Seconds(), fromLast.Seconds(), status.Seconds(), rows.Seconds())
	return nil
}
