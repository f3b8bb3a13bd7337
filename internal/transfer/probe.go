package transfer

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
)

// usualRules are those of this system's own kind of disk.
func usualRules(dir string) nameRules {
	mac, windows := runtime.GOOS == "darwin", runtime.GOOS == "windows"
	return nameRules{
		foldsCase:    mac || windows,
		foldsUnicode: mac,
		windows:      windows,
		unicode:      mac || windows,
		limit:        nameLimit(dir),
	}
}

// probe creates a file, and looks for it under other spellings.
func (d *Dir) probe() error {
	base := d.tempName()
	defer func() { _ = d.root.Remove(d.stage) }()

	name := base + "a\u00e9"
	if err := d.touch(name); isBadName(err) {
		name = base + "a" // a disk that takes only ASCII has no Unicode to fold
		if err := d.touch(name); err != nil {
			return err
		}
	} else if err != nil {
		return err
	}
	d.rules.foldsCase = d.has(base + "A" + name[len(base)+1:])
	d.rules.foldsUnicode = d.has(base + "ae\u0301")

	if !d.rules.windows {
		err := d.touch(base + "?")
		d.rules.windows = isBadName(err) || errors.Is(err, fs.ErrNotExist)
		_ = d.root.Remove(base + "?")
	}
	return d.root.Remove(name)
}

func (d *Dir) touch(rel string) error {
	file, err := d.openStaged(rel, os.O_EXCL)
	if err != nil {
		return err
	}
	return file.Close()
}

func (d *Dir) has(rel string) bool {
	_, err := d.root.Lstat(rel)
	return err == nil
}

// seemsToFoldCase looks for one of a directory's entries under its other case.
func seemsToFoldCase(dir string) (folds, known bool) {
	const enough = 64
	file, err := os.Open(dir)
	if err != nil {
		return false, false
	}
	defer file.Close()
	names, _ := file.Readdirnames(enough)
	for _, name := range names {
		other := strings.Map(swapASCIICase, name)
		entry, err := os.Lstat(filepath.Join(dir, name))
		if other == name || err != nil {
			continue
		}
		twin, err := os.Lstat(filepath.Join(dir, other))
		return err == nil && os.SameFile(entry, twin), true
	}
	return false, false
}

func swapASCIICase(c rune) rune {
	if 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' {
		return c ^ ('a' - 'A')
	}
	return c
}
