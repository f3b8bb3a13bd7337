package xmlapi

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/thaw-restore/thaw/internal/provider"
)

var (
	ongoingField = regexp.MustCompile(`(?i)ongoing-request\s*=\s*"?(true|false)`)
	expiryField  = regexp.MustCompile(`(?i)expiry-date\s*=\s*(?:"([^"]*)"|(.*?)\s*(?:,\s*ongoing|$))`)
)

// restoreStatus is what a store reports about an object's restore. The state is
// Unknown if it reports nothing.
type restoreStatus struct {
	state   provider.State
	expires time.Time
}

// newRestoreStatus treats a finished restore without an expiry as no restore,
// because some stores describe frozen objects that way.
func newRestoreStatus(ongoing bool, expiry string) restoreStatus {
	if ongoing {
		return restoreStatus{state: provider.Thawing}
	}
	if expires := parseTime(expiry); !expires.IsZero() {
		return restoreStatus{state: provider.Readable, expires: expires}
	}
	return restoreStatus{state: provider.Frozen}
}

// parseRestoreStatus parses a restore header, with any spacing, quoting or
// order of fields.
func parseRestoreStatus(text string) restoreStatus {
	ongoing := ongoingField.FindStringSubmatch(text)
	if ongoing == nil {
		return restoreStatus{}
	}
	var expiry string
	if match := expiryField.FindStringSubmatch(text); match != nil {
		expiry = match[1] + match[2]
	}
	return newRestoreStatus(strings.EqualFold(ongoing[1], "true"), expiry)
}

var timeLayouts = [...]string{
	time.RFC3339, "Mon, 2 Jan 2006 15:04:05 MST", "Mon, 2 Jan 2006 15:04:05 -0700", time.RFC850, time.ANSIC,
}

// parseTime returns the zero time if the text matches none of the layouts.
func parseTime(text string) time.Time {
	text = strings.TrimSpace(text)
	for _, layout := range &timeLayouts {
		if parsed, err := time.Parse(layout, text); err == nil {
			return parsed.UTC()
		}
	}
	return time.Time{}
}

// storageClass is what the catalog says about a class. If the catalog does not
// know it, both flags are false.
type storageClass struct {
	name     string
	archive  bool
	readable bool
}

func (s *Store) classNamed(name string) storageClass {
	wire := s.catalog.Wire
	name = cmp.Or(name, wire.StandardClass())
	if class, ok := s.catalog.Class(name); ok {
		return storageClass{name: class.Name, archive: true}
	}
	matches := func(other string) bool { return strings.EqualFold(name, other) }
	readable := matches(wire.StandardClass()) || slices.ContainsFunc(wire.ReadableClasses, matches)
	return storageClass{name: name, readable: readable}
}

// describe sets the object's class, and its state if the class and restore
// status determine it. Otherwise the state is Unknown.
func describe(object *provider.Object, class storageClass, status restoreStatus) {
	object.Class = class.name
	switch {
	case class.name == provider.IntelligentTiering:
		object.State = provider.Unknown
	case class.readable && status.state != provider.Thawing:
		// Ignore the expiry: some stores leave a stale or fixed one on a permanently
		// restored object.
		object.State = provider.Readable
	default:
		object.State, object.Expires = status.state, status.expires
	}
}

func unquote(etag string) string {
	return strings.Trim(strings.TrimPrefix(etag, "W/"), `"`)
}
