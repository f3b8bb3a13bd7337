package manifest

import (
	"bufio"
	"context"
	"io"
)

func read(_ context.Context, r io.Reader, _ Options, each func(Row) error) (Summary, error) {
	summary := Summary{Form: Plain}
	lines := bufio.NewScanner(r)
	for line := int64(1); lines.Scan(); line++ {
		if lines.Text() == "" {
			continue
		}
		if err := each(Row{Line: line, Key: lines.Text()}); err != nil {
			return summary, err
		}
		summary.Rows++
	}
	return summary, lines.Err()
}
