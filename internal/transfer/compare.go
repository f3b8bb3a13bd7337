package transfer

import (
	"context"
	"errors"
	"io/fs"
	"time"

	"github.com/thaw-restore/thaw/internal/provider"
)

// Match is the result of comparing a file on the disk with an object.
type Match uint8

// The possible results.
const (
	Absent Match = iota
	Equal
	Different
)

// Comparison is a Match and the evidence for it.
type Comparison struct {
	Match Match
	Proof Proof
}

// Err returns an ErrDiffers for a Different file, and otherwise nil.
func (c Comparison) Err() error {
	if c.Match != Different {
		return nil
	}
	return ErrDiffers.errorf("the file that is there was kept (compared by %s); use --overwrite to replace it", c.Proof)
}

// Compare compares an object, which may be frozen, with the file of that name. It makes one call
// to the source if the sizes are equal and not 0, and otherwise none.
func (d *Dir) Compare(ctx context.Context, source Source, object provider.Object, name string) (Comparison, error) {
	to, err := d.rules.resolve(name, object.Size)
	if err != nil {
		return Comparison{}, err
	}
	return d.compare(ctx, source, object, to)
}

func (d *Dir) compare(ctx context.Context, source Source, object provider.Object, to target) (Comparison, error) {
	info, err := d.lookUp(to)
	switch {
	case err != nil || info == nil:
		return Comparison{}, err
	case to.folder:
		return Comparison{Match: Equal}, nil
	case info.Size() != object.Size || object.Size == 0:
		return compared(info.Size() == object.Size, BySize), nil
	}
	check, err := checkerFor(ctx, source, object)
	if err != nil {
		return Comparison{}, err
	}
	if check.proof() == BySize {
		return compared(d.sameTime(info.ModTime(), object.Modified), BySizeAndTime), nil
	}
	file, err := d.root.Open(to.rel)
	if err != nil {
		return Comparison{}, d.nameError(to.rel, err)
	}
	defer file.Close()
	if err := check.readFrom(ctx, file, provider.Span{Length: object.Size}); err != nil {
		if ctx.Err() != nil {
			return Comparison{}, ctx.Err()
		}
		return Comparison{}, ErrUnsupported.errorf("read %q to compare it: %v", to.rel, cause(err))
	}
	return compared(check.verify() == nil, check.proof()), nil
}

func compared(equal bool, proof Proof) Comparison {
	if equal {
		return Comparison{Match: Equal, Proof: proof}
	}
	return Comparison{Match: Different, Proof: proof}
}

// sameTime compares to the second, because listings have more precise times
// than headers, and to two seconds where the file system may be FAT.
func (d *Dir) sameTime(a, b time.Time) bool {
	tolerance := time.Second
	if d.rules.windows {
		tolerance *= 2
	}
	return a.Sub(b).Abs() < tolerance
}

// lookUp returns the Lstat of a target. It returns nil if the target does not
// exist, and an error if something else is in its place, such as a folder where
// a file is needed.
func (d *Dir) lookUp(to target) (info fs.FileInfo, err error) {
	if d.root != nil {
		info, err = d.root.Lstat(to.rel)
	}
	if info == nil {
		if errors.Is(err, fs.ErrNotExist) {
			err = nil
		}
		return nil, d.nameError(to.rel, err)
	}
	resolved := info
	if info.Mode()&fs.ModeSymlink != 0 {
		resolved, err = d.root.Stat(to.rel)
		if errors.Is(err, d.errEscapes) {
			return nil, d.nameError(to.rel, err)
		}
		if err != nil || !to.folder {
			return nil, ErrClash.errorf("%q is a symbolic link on the disk; move it away", to.rel)
		}
	}
	return info, d.checkKind(to, resolved)
}

func (d *Dir) checkKind(to target, info fs.FileInfo) error {
	switch {
	case to.folder && !info.IsDir():
		return ErrClash.errorf("%q is a file on the disk, and is needed as a folder; move it away", to.rel)
	case to.folder && !onSameDisk(d.top, info):
		return ErrUnsupported.errorf("%q is on another disk than the destination; get that folder by itself", to.rel)
	case !to.folder && info.IsDir():
		return ErrClash.errorf("%q is a folder on the disk; move it away", to.rel)
	case !to.folder && !info.Mode().IsRegular():
		return ErrClash.errorf("%q is a special file on the disk; move it away", to.rel)
	}
	return nil
}
