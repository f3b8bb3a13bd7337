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

// defaultNameLimit is the maximum length of a path component on nearly every
// file system.
const defaultNameLimit = 255

var windowsDevice = regexp.MustCompile(`(?i)^(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[1-9¹²³]) *(\.|$)`)

var fullFold = cases.Fold()

// nameRules describe which names a file system accepts, and which it treats as
// equal.
type nameRules struct {
	foldsCase    bool
	foldsUnicode bool
	// windows is set on Windows, and on FAT and SMB disks elsewhere.
	windows bool
	// unicode means that names must be valid Unicode, and that their length is
	// counted in UTF-16 units.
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

// resolve converts a name to a target, and rejects it if it is invalid
// regardless of what is on the disk.
func (r nameRules) resolve(name string, size int64) (target, error) {
	to := locate(name)
	if to.folder && size > 0 {
		return to, ErrUnsupported.errorf("%q names a folder, but the object has content; copy it to another key", name)
	}
	if to.rel == "." {
		return to, nil
	}
	if first, _, _ := strings.Cut(to.rel, "/"); isStagingName(r.fold(first)) {
		return to, ErrUnsupported.errorf("%q is where thaw keeps unfinished files; get that folder by itself", first)
	}
	for part := range strings.SplitSeq(to.rel, "/") {
		if part == ".." {
			return to, ErrEscapes.errorf(`%q has a ".." in it; get this object by itself`, name)
		}
		if problem := r.problem(part); problem != "" {
			return to, ErrUnsupported.errorf("the name %q %s", part, problem)
		}
	}
	return to, nil
}

// problem returns why the file system can't store a path component, or "".
func (r nameRules) problem(part string) string {
	switch {
	case strings.Contains(part, "\x00"):
		return "has a NUL character"
	case r.unicode && !utf8.ValidString(part):
		return "is not valid UTF-8"
	case r.tooLong(part):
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

func (r nameRules) tooLong(part string) bool {
	if len(part) <= r.limit {
		return false
	}
	return !r.unicode || len(utf16.Encode([]rune(part))) > r.limit
}

// fold returns a canonical form that is the same for all names that the file
// system treats as equal.
func (r nameRules) fold(part string) string {
	if r.foldsUnicode {
		part = norm.NFD.String(part)
	}
	if !r.foldsCase {
		return part
	}
	// Converting to upper case first unifies letters with two lower-case forms,
	// such as sigma.
	part = strings.Map(func(c rune) rune { return unicode.ToLower(unicode.ToUpper(c)) }, part)
	if r.foldsUnicode {
		// File systems that normalize Unicode also use full case folding, in which ß
		// equals ss.
		part = fullFold.String(part)
	}
	return part
}
