package selection

import (
	"bytes"
	"context"
	"slices"
	"strings"
)

const (
	// leastPages is the shortest span that is worth a cut at a folder.
	leastPages = 2
	// A page that holds more subfolders than this shows that listing them would get no further ahead.
	mostFoldersInPage = 100
)

// cutAtFolders cuts what follows a page at the subfolders of the outermost folder that has any there.
func (w *walk) cutAtFolders(ctx context.Context, s *span, page []candidate, most int) (parts []span, calls int, err error) {
	last := page[len(page)-1].Key
	for calls < most {
		parent := s.folder
		if !strings.HasPrefix(last, parent) {
			// The span has left that folder, and takes up the one that it is in now.
			shared := commonPrefix(last, parent)
			parent = shared[:strings.LastIndexByte(shared, '/')+1]
		}
		depth := strings.IndexByte(last[len(parent):], '/')
		perPage := countEntries(page, parent)
		if depth < 0 || perPage > mostFoldersInPage {
			break
		}
		inner := last[:len(parent)+depth+1]
		if strings.HasPrefix(s.until, inner) {
			s.folder = inner
			continue
		}
		query := w.query
		query.Prefix, query.After, query.Shallow = parent, last, true
		calls++
		listed, err := w.remote.list(ctx, query)
		if err != nil {
			return nil, calls, ofRemote(err)
		}
		folders := slices.DeleteFunc(listed.folders, func(f string) bool { return f <= last || f == s.until || !s.reaches(f) })
		if cuts := spread(folders, perPage, most); len(cuts) > 0 {
			s.folder = parent
			parts = s.cut(cuts)
			if len(cuts) == len(folders) && listed.next == "" {
				// Each part is one subfolder, so only that one's own subfolders can divide it.
				s.folder = inner
				for i := range parts {
					parts[i].folder = parts[i].after
				}
			}
			return parts, calls, nil
		}
		s.folder = inner
	}
	return nil, calls, nil
}

// countEntries returns how many files and subfolders of a folder have keys in a page.
func countEntries(page []candidate, folder string) int {
	count, previous := 0, ""
	for i := range page {
		if rest, inside := strings.CutPrefix(page[i].Key, folder); inside {
			if name, _, _ := strings.Cut(rest, "/"); count == 0 || name != previous {
				count, previous = count+1, name
			}
		}
	}
	return count
}

// spread picks folders to cut at, evenly, and leastPages apart where a page holds several.
func spread(folders []string, perPage, most int) []string {
	stride := max(1, leastPages*(perPage-1), (len(folders)+most)/(most+1))
	var picked []string
	for i := stride - 1; i < len(folders) && len(picked) < most; i += stride {
		picked = append(picked, folders[i])
	}
	return picked
}

// cutsAhead guesses the keys that lie every so many pages past a page, and short of until. It
// reads the keys as numbers, written in the characters that are seen to vary: that fits counters,
// dates and hashes, and a wrong guess costs one call.
func cutsAhead(page []candidate, fixed, pages, most int, until string) []string {
	first, last := page[0].Key, page[len(page)-1].Key
	n := newNumbering(page, fixed)
	from, to := n.value(first), n.value(last)
	if to <= from {
		return nil
	}
	// Stopping a little short of a full last page keeps a span from needing one call more.
	step := (to - from) * (8*uint64(pages) - 1) / 8
	var cuts []string
	for value := to + step; len(cuts) < most; value += step {
		cut, ok := n.key(value)
		if !ok || cut <= last || (until != "" && cut >= until) {
			break
		}
		cuts = append(cuts, cut)
	}
	return cuts
}

// numbering maps keys that look like a model to numbers, and back.
type numbering struct {
	model string
	// digits are the characters of the numbers, in order, and places are where the model has them.
	digits []byte
	places []int
}

const (
	// precision is how many places are read from the first that varies.
	precision = 3
	// mostPlaces keeps a number, and a long step past it, within 64 bits.
	mostPlaces = 7
)

func newNumbering(page []candidate, fixed int) numbering {
	n := numbering{model: page[len(page)-1].Key}
	varies := len(commonPrefix(page[0].Key, n.model))
	var seen [128]bool
	for i := range page {
		key := page[i].Key
		for _, b := range []byte(key[min(varies, len(key)):min(varies+precision, len(key))]) {
			if isAlphanumeric(b) {
				seen[b] = true
			}
		}
	}
	for b, isDigit := range seen {
		if isDigit {
			n.digits = append(n.digits, byte(b))
		}
	}
	for at := fixed; at < min(varies+precision, len(n.model)); at++ {
		if bytes.IndexByte(n.digits, n.model[at]) >= 0 {
			n.places = append(n.places, at)
		}
	}
	n.places = n.places[max(0, len(n.places)-mostPlaces):]
	return n
}

func isAlphanumeric(b byte) bool {
	return '0' <= b && b <= '9' || 'A' <= b && b <= 'Z' || 'a' <= b && b <= 'z'
}

func (n numbering) value(key string) (value uint64) {
	for _, at := range n.places {
		digit := 0
		if at < len(key) {
			digit = max(0, bytes.IndexByte(n.digits, key[at]))
		}
		value = value*uint64(len(n.digits)) + uint64(digit)
	}
	return value
}

// key fails for a value that has too many digits.
func (n numbering) key(value uint64) (string, bool) {
	key, base := []byte(n.model[:n.places[len(n.places)-1]+1]), uint64(len(n.digits))
	for _, at := range slices.Backward(n.places) {
		key[at] = n.digits[value%base]
		value /= base
	}
	return string(key), value == 0
}

// commonPrefix may end inside a character.
func commonPrefix(a, b string) string {
	i := 0
	for i < len(a) && i < len(b) && a[i] == b[i] {
		i++
	}
	return a[:i]
}
