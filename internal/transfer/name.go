package transfer

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// usualNameLimit is the longest part of a path on nearly every disk.
const usualNameLimit = 255

var windowsDevice = regexp.MustCompile(`(?i)^(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[1-9¹²³]) *(\.|$)`)

var fullFold = cases.Fold()

// nameRules say which names a disk holds, and which it takes for the same.
type nameRules struct {
	foldsCase    bool
	foldsUnicode bool
	// windows is set on Windows, and on FAT and SMB disks elsewhere.
	windows bool
	// unicode disks take only valid text, and count its length in UTF-16.
	unicode bool
	limit   int
}

// target is where a name leads: a clean, slash-separated path below the directory, or ".".
type target struct {
	rel    string
	folder bool
}

func locate(name string) target {
	var parts []string
	folder := false
	for part := range strings.SplitSeq(name, "/") {
		if folder = part == "" || part == "."; !folder {
			parts = append(parts, part)
		}
	}
	if len(parts) == 0 {
		return target{rel: ".", folder: true}
	}
	return target{rel: strings.Join(parts, "/"), folder: folder}
}

// resolve locates a name, and refuses it if its spelling alone rules it out.
func (r nameRules) resolve(name string, size int64) (target, error) {
	to := locate(name)
	if to.folder && size > 0 {
		return to, ErrUnfit.errorf("%q names a folder, but the object has content; copy it to another key", name)
	}
	if to.rel == "." {
		return to, nil
	}
	if first, _, _ := strings.Cut(to.rel, "/"); isStageName(r.fold(first)) {
		return to, ErrUnfit.errorf("%q is where thaw keeps unfinished files; get that folder by itself", first)
	}
	for part := range strings.SplitSeq(to.rel, "/") {
		if part == ".." {
			return to, ErrEscapes.errorf(`%q has a ".." in it; get this object by itself`, name)
		}
		if fault := r.fault(part); fault != "" {
			return to, ErrUnfit.errorf("the name %q %s", part, fault)
		}
	}
	return to, nil
}

// fault says why the disk can't hold one part of a path, or returns "".
func (r nameRules) fault(part string) string {
	switch {
	case strings.Contains(part, "\x00"):
		return "has a NUL character"
	case r.unicode && !utf8.ValidString(part):
		return "is not valid UTF-8"
	case len(part) > r.limit && (!r.unicode || len(utf16.Encode([]rune(part))) > r.limit):
		return "is too long for this disk"
	case !r.windows:
		return ""
	case strings.ContainsAny(part, `<>:"\|?*`), strings.ContainsFunc(part, func(c rune) bool { return c < ' ' }):
		return `has a control character or one of <>:"\|?*, which this disk refuses`
	case strings.HasSuffix(part, "."), strings.HasSuffix(part, " "):
		return "ends in a dot or a space, which this disk drops"
	case windowsDevice.MatchString(part):
		return "is reserved by Windows"
	}
	return ""
}

// fold returns one spelling for all names that the disk takes for the same.
func (r nameRules) fold(part string) string {
	if r.foldsUnicode {
		part = norm.NFD.String(part)
	}
	if !r.foldsCase {
		return part
	}
	// Going through upper case joins letters with two lower forms, such as sigma.
	part = strings.Map(func(c rune) rune { return unicode.ToLower(unicode.ToUpper(c)) }, part)
	if r.foldsUnicode {
		// The disks that normalise also fold in full, so that ß is ss.
		part = fullFold.String(part)
	}
	return part
}
