package manifest

import (
	"regexp"
	"slices"
	"strings"
	"time"
)

var (
	listedObject = regexp.MustCompile(`^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d +\d[\d.]*(?: |$)`)
	listedUnit   = regexp.MustCompile(`^.{19} +(?:\d+ Bytes?|\d+\.\d [KMGTPE]iB)(?: |$)`)
	listedFolder = regexp.MustCompile(`^\s+PRE .*/$|^PRE \S+/$`)
	listedTotal  = regexp.MustCompile(`^\s*Total (?:Objects|Size): \d`)
)

func isListed(l line) bool {
	return listedObject.MatchString(l.text) || listedFolder.MatchString(l.text) || listedTotal.MatchString(l.text)
}

// isListing recognises the output of "aws s3 ls".
func isListing(sample []line) bool {
	listed := 0
	for _, l := range sample {
		if isListed(l) {
			listed++
		}
	}
	return listed > 0 && 2*listed >= len(sample)
}

// startsAsListing reports whether the sample is "aws s3 ls" output that begins at or before the supposed
// header. A listed key that contains commas and column names would otherwise be mistaken for a header.
func startsAsListing(sample []line, header int64) bool {
	startsEarly := slices.ContainsFunc(sample, func(l line) bool { return l.number <= header && isListed(l) })
	return startsEarly && isListing(sample)
}

func (r *reader) readListing(in *lineReader, sample []line) error {
	r.format = listingFormat
	start := slices.IndexFunc(sample, func(l line) bool {
		startsWithDigit := l.text[0] >= '0' && l.text[0] <= '9'
		return startsWithDigit || isListed(l)
	})
	r.skipTitle(in, sample, sample[start].number)
	// Sizes have a unit on every line or on none, so a key that starts with "Bytes " is not mistaken for a unit.
	units := !slices.ContainsFunc(sample, func(l line) bool {
		return listedObject.MatchString(l.text) && !listedUnit.MatchString(l.text)
	})
	// A non-recursive listing of a folder without subfolders has no PRE row. It is recognised by having no
	// slash in any key.
	shallow := !slices.ContainsFunc(sample, func(l line) bool {
		return listedObject.MatchString(l.text) && strings.Contains(l.text, "/")
	})
	for l := range in.nonBlank {
		var err error
		switch {
		case listedObject.MatchString(l.text):
			err = r.emitListed(l, units, shallow)
		case listedFolder.MatchString(l.text):
			shallow = true
			r.note("The listing has folders (PRE) without their contents, which are not selected; " +
				"list with --recursive to have them.")
		case !listedTotal.MatchString(l.text):
			err = r.errorAt(l.number, "%s is not a date, a time, a size and a key, "+
				"as the other lines of this \"aws s3 ls\" output are; fix or remove it", excerpt(l.text))
		}
		if err != nil {
			return err
		}
	}
	return in.err
}

// emitListed reads one object's line. A shallow listing was not recursive, and has base names instead of full keys.
func (r *reader) emitListed(l line, units, shallow bool) error {
	stamp, rest := l.text[:len(time.DateTime)], l.text[len(time.DateTime):]
	size, key, _ := strings.Cut(strings.TrimLeft(rest, " "), " ")
	mayHaveUnit := units || strings.Contains(size, ".")
	if mayHaveUnit && listedUnit.MatchString(l.text) {
		var unit string
		unit, key, _ = strings.Cut(key, " ")
		size += " " + unit
	}
	if key == "" && strings.TrimSuffix(size, " Bytes") == "0" {
		return nil // The marker of the folder that was listed.
	}
	fullKey := !shallow || strings.Contains(key, "/")
	row := Row{Line: l.number, FullKey: fullKey, Modified: r.parseModified(l.number, stamp)}
	if err := r.setSize(&row, size); err != nil {
		return err
	}
	return r.emitKey(row, key)
}
