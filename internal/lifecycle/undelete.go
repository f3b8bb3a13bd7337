package lifecycle

import (
	"strconv"
	"strings"

	"github.com/thaw-restore/thaw/internal/provider"
)

// undelete pins the live generation that the plan saw, so that a repeated call can't make a second one.
func (t *Policy) undelete(o *Object) provider.Undelete {
	r := t.Request
	call := provider.Undelete{
		CopySourceACL: r.CopySourceACL, Projection: "noAcl",
		IfGenerationMatch: r.IfGenerationMatch, IfGenerationNotMatch: r.IfGenerationNotMatch,
		IfMetagenerationMatch: r.IfMetagenerationMatch, IfMetagenerationNotMatch: r.IfMetagenerationNotMatch,
	}
	if strings.EqualFold(r.Projection, "full") {
		call.Projection = "full"
	}
	if call.IfGenerationMatch == nil && call.IfGenerationNotMatch == nil {
		live, _ := strconv.ParseInt(o.LiveVersion, 10, 64) // None is 0, which asks that there be none.
		call.IfGenerationMatch = &live
	}
	return call
}

// HasPreconditions reports whether the request itself says which live object may be replaced.
func (t *Policy) HasPreconditions() bool {
	r := t.Request
	return r.IfGenerationMatch != nil || r.IfGenerationNotMatch != nil || r.IfMetagenerationMatch != nil || r.IfMetagenerationNotMatch != nil
}

// BroughtBack reports whether a live object is a new generation with a deleted one's content.
func BroughtBack(deleted *Object, live provider.Object) bool {
	return live.Version != deleted.LiveVersion && live.Version != deleted.Version && live.ETag == deleted.ETag && live.Size == deleted.Size
}
