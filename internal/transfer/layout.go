package transfer

import (
	"bytes"
	"errors"
	"hash/maphash"
	"io"
	"io/fs"
	"path"
	"path/filepath"
	"strings"
)

// Layout assigns a path to each name of a plan and detects clashes; the first
// name to claim a path gets it. It stores one hash for each file and folder,
// and checks the disk only inside folders that exist. It is not safe for
// concurrent use.
type Layout struct {
	dir  *Dir
	seed maphash.Seed
	// entries are keyed by the hash of the folder's key and the folded name.
	entries map[uint64]entry
	// links maps a symbolic link's key to the folder that it points to.
	links map[uint64]folder
	// spellings holds the original of each file name that folding changed,
	// terminated by "/".
	spellings []byte
	top       folder
}

// entry is a file or folder that a name has claimed.
type entry struct {
	// spelling is one more than an index into Layout.spellings, or 0 if the name is its folded form.
	spelling uint32
	folder   bool
	onDisk   bool
}

type folder struct {
	key    uint64
	onDisk bool
}

// NewLayout starts a plan's layout.
func (d *Dir) NewLayout() *Layout {
	return &Layout{
		dir:     d,
		seed:    maphash.MakeSeed(),
		entries: map[uint64]entry{},
		links:   map[uint64]folder{},
		top:     folder{onDisk: !d.isEmpty()},
	}
}

func (d *Dir) isEmpty() bool {
	if d.root == nil {
		return true
	}
	top, err := d.root.Open(".")
	if err != nil {
		return false
	}
	defer top.Close()
	_, err = top.Readdirnames(1)
	return errors.Is(err, io.EOF)
}

// Place claims the path for an object's name, or returns why the object can't
// be delivered. It reports whether the file or folder already exists; if not,
// Compare would return Absent.
func (l *Layout) Place(name string, size int64) (exists bool, err error) {
	to, err := l.dir.rules.resolve(name, size)
	if err != nil {
		return false, err
	}
	if to.rel == "." {
		return l.dir.root != nil, nil
	}
	if to.folder {
		at, err := l.placeFolder(to.rel)
		return at.onDisk, err
	}
	parent, err := l.placeFolder(path.Dir(to.rel))
	if err != nil {
		return false, err
	}
	return l.placeFile(parent, to.rel)
}

func (l *Layout) key(parent folder, folded string) uint64 {
	type child struct {
		parent uint64
		name   string
	}
	return maphash.Comparable(l.seed, child{parent.key, folded})
}

func (l *Layout) placeFile(parent folder, rel string) (exists bool, err error) {
	base := path.Base(rel)
	folded := l.dir.rules.fold(base)
	key := l.key(parent, folded)
	if taken, ok := l.entries[key]; ok {
		return false, l.clash(rel, folded, taken)
	}
	if parent.onDisk {
		info, err := l.dir.lookUp(target{rel: rel})
		if err != nil {
			return false, err
		}
		exists = info != nil
	}
	var file entry
	if base != folded {
		file.spelling = uint32(len(l.spellings) + 1) //nolint:gosec // 4 GB of names is far past any plan
		l.spellings = append(append(l.spellings, base...), '/')
	}
	l.entries[key] = file
	return exists, nil
}

// placeFolder claims the path of a folder and of its ancestors.
func (l *Layout) placeFolder(rel string) (at folder, err error) {
	at = l.top
	if rel == "." {
		return at, nil
	}
	end := -1
	for part := range strings.SplitSeq(rel, "/") {
		end += 1 + len(part)
		if at, err = l.enter(at, rel[:end], part); err != nil {
			return folder{}, err
		}
	}
	return at, nil
}

func (l *Layout) enter(parent folder, rel, base string) (folder, error) {
	folded := l.dir.rules.fold(base)
	at := folder{key: l.key(parent, folded)}
	if taken, ok := l.entries[at.key]; ok {
		if !taken.folder {
			return folder{}, l.clash(rel, folded, taken)
		}
		return folder{key: at.key, onDisk: taken.onDisk}, nil
	}
	if linked, ok := l.links[at.key]; ok {
		return linked, nil
	}
	if parent.onDisk {
		info, err := l.dir.lookUp(target{rel: rel, folder: true})
		if err != nil {
			return folder{}, err
		}
		at.onDisk = info != nil
		if at.onDisk && info.Mode()&fs.ModeSymlink != 0 {
			return l.follow(at.key, rel)
		}
	}
	l.entries[at.key] = entry{folder: true, onDisk: at.onDisk}
	return at, nil
}

// follow resolves a link to a folder, so that two paths to the same file are
// detected as a clash.
func (l *Layout) follow(key uint64, link string) (folder, error) {
	top, topErr := filepath.EvalSymlinks(l.dir.path)
	resolved, behindErr := filepath.EvalSymlinks(l.dir.Path(link))
	rel, relErr := filepath.Rel(top, resolved)
	if err := errors.Join(topErr, behindErr, relErr); err != nil {
		return folder{}, l.dir.nameError(link, err)
	}
	at, err := l.placeFolder(filepath.ToSlash(rel))
	if err == nil {
		l.links[key] = at
	}
	return at, err
}

func (l *Layout) clash(rel, folded string, taken entry) error {
	const hint = "get this object by itself, into another directory"
	if taken.folder {
		return ErrClash.errorf("other keys need %q as a folder; %s", rel, hint)
	}
	winner := folded
	if taken.spelling > 0 {
		spelling, _, _ := bytes.Cut(l.spellings[taken.spelling-1:], []byte("/"))
		winner = string(spelling)
	}
	if winner = path.Join(path.Dir(rel), winner); winner != rel {
		return ErrClash.errorf("this disk takes %q for %q, which is another key's file; %s", rel, winner, hint)
	}
	return ErrClash.errorf("%q is the file of another key or version; %s", rel, hint)
}
