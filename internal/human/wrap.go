package human

import (
	"strings"

	"github.com/mattn/go-runewidth"
)

// Width returns the number of terminal columns that text occupies.
func Width(text string) int { return runewidth.StringWidth(text) }

// Wrap breaks a line at spaces, so that it fits a width. A longer word stays whole.
func Wrap(line string, width int) string {
	var wrapped strings.Builder
	used := 0
	for i, word := range strings.Split(line, " ") {
		switch {
		case i == 0:
		case used+1+Width(word) > width:
			wrapped.WriteByte('\n')
			used = 0
		default:
			wrapped.WriteByte(' ')
			used++
		}
		wrapped.WriteString(word)
		used += Width(word)
	}
	return wrapped.String()
}
