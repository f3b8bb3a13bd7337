package render

import (
	"cmp"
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
	printer *Printer
	bars    *mpb.Progress
	bar     *mpb.Bar
	latest  atomic.Pointer[Restore]
}

func newLiveScreen(p *Printer) *liveScreen {
	// Room is left for the state, the bytes, and the ^C that a terminal echoes.
	barWidth := min(40, max(Width(p.Stderr)-40, 4))
	s := &liveScreen{printer: p, bars: mpb.New(mpb.WithOutput(p.Stderr), mpb.WithWidth(barWidth))}
	text := func(of func(Restore) string) decor.Decorator {
		return decor.Any(func(decor.Statistics) string {
			if r := s.latest.Load(); r != nil {
				return of(*r)
			}
			return ""
		})
	}
	s.bar = s.bars.New(barSteps+1, mpb.BarStyle(),
		mpb.PrependDecorators(text(func(r Restore) string { return fmt.Sprintf("%-11s", r.stage()) })),
		mpb.AppendDecorators(text(func(r Restore) string {
			if r.State == restore.Planning {
				return ""
			}
			return r.volume()
		})),
		mpb.BarBtmExtender(s.line(Restore.counts), s.line(Restore.spending), s.line(Restore.waitingFor)))
	return s
}

// waitingFor is the screen's last line: what holds the restore up, or else when it should be ready.
func (r Restore) waitingFor() string {
	return cmp.Or(r.statusMessage(), strings.Join(r.times(dueTime), ", "))
}

// line is one line below the bar.
func (s *liveScreen) line(of func(Restore) string) mpb.BarFiller {
	return mpb.BarFillerFunc(func(out io.Writer, _ decor.Statistics) error {
		var text string
		if r := s.latest.Load(); r != nil {
			text = "  " + human.Safe(of(*r))
		}
		// A line that wraps could not be redrawn.
		_, err := fmt.Fprintln(out, runewidth.Truncate(text, max(Width(s.printer.Stderr)-1, 1), "…"))
		return err
	})
}

func (s *liveScreen) update(r Restore) {
	s.latest.Store(&r)
	counts := r.Objects
	if counts.Total == 0 || r.State == restore.Planning {
		return
	}
	// An object counts for a tenth once it is requested, and for half once it only has to be delivered.
	done := float64(counts.Delivered+counts.Skipped+counts.Failed+counts.Ready) + float64(r.Thawing)/10
	if r.Request.Destination != "" {
		done -= float64(counts.Ready) / 2
	}
	s.bar.SetCurrent(int64(barSteps * done / float64(counts.Total)))
}

func (s *liveScreen) announce(line string) {
	_, _ = fmt.Fprintln(s.bars, s.printer.fit(line, Width(s.printer.Stderr)))
}

func (s *liveScreen) close() {
	s.bar.Abort(true)
	s.bars.Wait()
}
