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

// thaw is what a store says of an object's restore. Its state is Unknown if the store says nothing.
type thaw struct {
	state   provider.State
	expires time.Time
}

// newThaw takes a finished restore with no date for none: some stores describe idle objects so.
func newThaw(ongoing bool, expiry string) thaw {
	if ongoing {
		return thaw{state: provider.Thawing}
	}
	if expires := parseTime(expiry); !expires.IsZero() {
		return thaw{state: provider.Readable, expires: expires}
	}
	return thaw{state: provider.Frozen}
}

// parseThaw reads a restore header, however it is spaced, quoted or ordered.
func parseThaw(text string) thaw {
	ongoing := ongoingField.FindStringSubmatch(text)
	if ongoing == nil {
		return thaw{}
	}
	var expiry string
	if match := expiryField.FindStringSubmatch(text); match != nil {
		expiry = match[1] + match[2]
	}
	return newThaw(strings.EqualFold(ongoing[1], "true"), expiry)
}

// parseTime returns the zero time for text in none of the forms that stores use.
func parseTime(text string) time.Time {
	text = strings.TrimSpace(text)
	for _, layout := range [...]string{time.RFC3339, "Mon, 2 Jan 2006 15:04:05 MST", "Mon, 2 Jan 2006 15:04:05 -0700", time.RFC850, time.ANSIC} {
		if parsed, err := time.Parse(layout, text); err == nil {
			return parsed.UTC()
		}
	}
	return time.Time{}
}

// storageClass is a class as the catalog sees it. One that is neither archive nor readable is foreign.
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
	return storageClass{name: name, readable: matches(wire.StandardClass()) || slices.ContainsFunc(wire.ReadableClasses, matches)}
}

// describe sets what a class and a restore status prove, and leaves the state Unknown otherwise.
func describe(object *provider.Object, class storageClass, status thaw) {
	object.Class = class.name
	switch {
	case class.name == provider.IntelligentTiering:
		object.State = provider.Unknown
	case class.readable && status.state != provider.Thawing:
		// Some stores leave a stale or a fixed expiry on an object that is back for good.
		object.State = provider.Readable
	default:
		object.State, object.Expires = status.state, status.expires
	}
}

func unquote(etag string) string {
	return strings.Trim(strings.TrimPrefix(etag, "W/"), `"`)
}
