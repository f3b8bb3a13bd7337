package transfer

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"time"
)

const (
	journalSuffix = ".ranges"
	// wholeRange is the mark of a complete range. A lower mark is the number of
	// complete sixteenths.
	wholeRange = 16
)

var errLocked = errors.New("locked by another attempt")

// partial is a partly downloaded large file and its journal. The journal has
// one byte, or mark, for each range, which records how much of the range is
// synced. Only the holder of the journal's lock may use either file.
type partial struct {
	root    *os.Root
	name    string
	size    int64
	content *os.File
	journal *os.File
	// marks is the journal's content when it was loaded.
	marks []byte
	// waited says that another attempt had the lock first.
	waited bool
	// private means that the file has a random name, so no later attempt can resume it.
	private bool
}

// partialName derives the file's name from the destination path and the
// object's identity, so that ranges of other content are never reused.
func (d *delivery) partialName() string {
	o := d.object
	identity := fmt.Appendf(nil, "%q %q %q %d %d %d",
		d.file.to.rel, o.Ref, o.ETag, o.Size, o.Modified.Unix(), d.rangeSize)
	sum := sha256.Sum256(identity)
	return fmt.Sprintf("%s/%x", d.dir.staging, sum[:16])
}

// openPartial locks and opens the object's unfinished file. If another attempt
// holds the lock for too long, or the file system has no locks, it starts a
// private file.
func (d *delivery) openPartial(ctx context.Context) (*partial, error) {
	p := &partial{root: d.dir.root, name: d.partialName(), size: d.object.Size, marks: make([]byte, d.rangeCount())}
	err := p.lock(d.dir)
	for deadline := time.Now().Add(d.lockTimeout); errors.Is(err, errLocked) && time.Now().Before(deadline); {
		p.waited = true
		if err := sleep(ctx, d.retryDelay); err != nil {
			return nil, err
		}
		err = p.lock(d.dir)
	}
	if errors.Is(err, errLocked) || errors.Is(err, errors.ErrUnsupported) {
		p.name, p.private = d.dir.tempName(), true
		p.journal, err = d.dir.openStaged(p.name+journalSuffix, os.O_EXCL)
	}
	if err != nil {
		return nil, diskError(d.dir.path, err)
	}
	if p.content, err = d.dir.openStaged(p.name, 0); err != nil {
		_ = p.journal.Close()
		return nil, diskError(d.dir.path, err)
	}
	return p, nil
}

func (p *partial) lock(dir *Dir) error {
	journal, err := dir.openStaged(p.name+journalSuffix, 0)
	if err != nil {
		return err
	}
	if err = tryLock(journal); err == nil && !p.isCurrent(journal) {
		err = errLocked
	}
	if err != nil {
		_ = journal.Close()
		return err
	}
	p.journal = journal
	return nil
}

// isCurrent is false for a journal that its last holder removed after we had opened it.
func (p *partial) isCurrent(journal *os.File) bool {
	opened, openedErr := journal.Stat()
	named, namedErr := p.root.Lstat(p.name + journalSuffix)
	return openedErr == nil && namedErr == nil && os.SameFile(opened, named)
}

// load reads the journal. If the content file is new or has the wrong size, it
// starts over.
func (p *partial) load() error {
	info, err := p.content.Stat()
	if err != nil {
		return err
	}
	if info.Size() != p.size {
		return p.reset()
	}
	if _, err := p.journal.ReadAt(p.marks, 0); !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}

// reset forgets every range, and starts a new file: a crash may have left the old one linked
// under its final name.
func (p *partial) reset() (err error) {
	clear(p.marks)
	if _, err := p.journal.WriteAt(p.marks, 0); err != nil {
		return err
	}
	if err := errors.Join(p.journal.Sync(), p.content.Close(), p.root.Remove(p.name)); err != nil {
		return err
	}
	if p.content, err = p.root.OpenFile(p.name, os.O_RDWR|os.O_CREATE|os.O_EXCL, fileMode); err != nil {
		return err
	}
	return p.content.Truncate(p.size)
}

// progress is a mark that may be journaled after the next sync.
type progress struct {
	index int
	mark  byte
}

// journalProgress writes each mark only after a sync that began after its bytes
// were written. The journal itself needs no sync: a lost mark only causes its
// range to be downloaded again.
func (p *partial) journalProgress(written <-chan progress) error {
	for first := range written {
		batch := []progress{first}
		for range len(written) {
			batch = append(batch, <-written)
		}
		if err := p.content.Sync(); err != nil {
			return err
		}
		for _, step := range batch {
			if _, err := p.journal.WriteAt([]byte{step.mark}, int64(step.index)); err != nil {
				return err
			}
		}
	}
	return nil
}

// close releases the lock. It removes both files if the outcome is final, since
// there is then nothing to resume.
func (p *partial) close(final bool) {
	_ = p.content.Close() // Everything that the journal records has been synced.
	if final || p.private {
		_ = p.root.Remove(p.name)
		_ = p.root.Remove(p.name + journalSuffix)
	}
	_ = p.journal.Close()
}
