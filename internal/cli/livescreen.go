package cli

import (
	"fmt"
	"io"
	"strings"
	"sync/atomic"

	"github.com/mattn/go-runewidth"
	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/restore"
)

// barSteps is the bar's resolution. It never fills, so that the bar stays until it is closed.
const barSteps = 1000

// liveScreen is a bar with a few lines below it, redrawn in place.
type liveScreen struct {
	app    *app
	bars   *mpb.Progress
	bar    *mpb.Bar
	latest atomic.Pointer[view]
}

func newLiveScreen(a *app) *liveScreen {
	// Room is left for the state, the bytes, and the ^C that a terminal echoes.
	barWidth := min(40, max(widthOf(a.stderr)-40, 4))
	s := &liveScreen{app: a, bars: mpb.New(mpb.WithOutput(a.stderr), mpb.WithWidth(barWidth))}
	text := func(of func(view) string) decor.Decorator {
		return decor.Any(func(decor.Statistics) string {
			if v := s.latest.Load(); v != nil {
				return of(*v)
			}
			return ""
		})
	}
	s.bar = s.bars.New(barSteps+1, mpb.BarStyle(),
		mpb.PrependDecorators(text(func(v view) string { return fmt.Sprintf("%-11s", v.stage()) })),
		mpb.AppendDecorators(text(func(v view) string {
			if v.status.State == restore.Planning {
				return ""
			}
			return v.volume()
		})),
		mpb.BarBtmExtender(s.line(view.counts), s.line(view.spending),
			s.line(func(v view) string { return strings.Join(v.times(whenDue), ", ") })))
	return s
}

// line is one line below the bar.
func (s *liveScreen) line(of func(view) string) mpb.BarFiller {
	return mpb.BarFillerFunc(func(out io.Writer, _ decor.Statistics) error {
		var text string
		if v := s.latest.Load(); v != nil {
			text = "  " + human.Safe(of(*v))
		}
		// A line that wraps could not be redrawn.
		_, err := fmt.Fprintln(out, runewidth.Truncate(text, max(widthOf(s.app.stderr)-1, 1), "…"))
		return err
	})
}

func (s *liveScreen) update(v view) {
	s.latest.Store(&v)
	counts := v.status.Objects
	if counts.Total == 0 || v.status.State == restore.Planning {
		return
	}
	// An object counts for a tenth once it is requested, and for half once it only has to be delivered.
	done := float64(counts.Delivered+counts.Skipped+counts.Failed+counts.Ready) + float64(v.status.Thawing)/10
	if v.entry.Request.Destination != "" {
		done -= float64(counts.Ready) / 2
	}
	s.bar.SetCurrent(int64(barSteps * done / float64(counts.Total)))
}

func (s *liveScreen) announce(line string) {
	_, _ = fmt.Fprintln(s.bars, s.app.fit(s.app.stderr, line))
}

func (s *liveScreen) close() {
	s.bar.Abort(true)
	s.bars.Wait()
}
