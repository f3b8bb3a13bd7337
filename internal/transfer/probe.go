package transfer

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
)

// defaultRules returns the rules of the operating system's usual file system.
func defaultRules(dir string) nameRules {
	mac, windows := runtime.GOOS == "darwin", runtime.GOOS == "windows"
	return nameRules{
		foldsCase:    mac || windows,
		foldsUnicode: mac,
		windows:      windows,
		unicode:      mac || windows,
		limit:        nameLimit(dir),
	}
}

// probe detects the file system's rules by creating a file and looking it up
// under other spellings.
func (d *Dir) probe() error {
	base := d.tempName()
	defer func() { _ = d.root.Remove(d.staging) }()

	name := base + "a\u00e9"
	if err := d.touch(name); isBadName(err) {
		name = base + "a" // A file system that accepts only ASCII has no Unicode to normalize.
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

// seemsToFoldCase looks up an existing entry with its case swapped, so that it
// need not write.
func seemsToFoldCase(dir string) (folds, known bool) {
	const maxEntries = 64
	file, err := os.Open(dir)
	if err != nil {
		return false, false
	}
	defer file.Close()
	names, _ := file.Readdirnames(maxEntries)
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
