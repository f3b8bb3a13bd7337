package manifest

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/restore"
)

// errorAt returns an invalid-request error that names the list, and the line unless it is 0.
func (r *reader) errorAt(line int64, format string, args ...any) error {
	place := human.Safe(cmp.Or(r.file, r.opts.Name, "the list"))
	if place == "-" {
		place = "standard input"
	}
	if line > 0 {
		place += ", line " + strconv.FormatInt(line, 10)
	}
	return restore.ErrInvalidRequest.Errorf("files_from", "%s: %s", place, human.Safe(fmt.Sprintf(format, args...)))
}

// note records an assumption for the user, once for each format string.
func (r *reader) note(format string, args ...any) {
	if !r.noted[format] {
		r.noted[format] = true
		r.notes = append(r.notes, human.Safe(fmt.Sprintf(format, args...)))
	}
}

// excerpt is text from the list, which a message shows quoted and truncated.
type excerpt string

func (e excerpt) String() string {
	text := string(e)
	if query := strings.IndexByte(text, '?'); query >= 0 && strings.Contains(text[:query], "://") {
		text = text[:query] + "?…" // The rest of a signed URL is a secret.
	}
	if short := fmt.Sprintf("%.60s", text); short != text {
		text = short + "…"
	}
	return strconv.Quote(text)
}
