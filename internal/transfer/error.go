package transfer

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"syscall"
)

// Kind sorts failures by what the caller should do. errors.Is matches an *Error against it.
type Kind string

// Failures of one file. The other files can go on.
const (
	// ErrEscapes is a name that would lead out of the directory.
	ErrEscapes Kind = "outside the destination"
	// ErrUnfit is a name, a size or a place that this system or disk can't give a file.
	ErrUnfit Kind = "can't be stored here"
	// ErrClash is a name that another key, a folder or a special file has taken.
	ErrClash Kind = "name clash"
	// ErrDiffers is a file that is already there, with other content.
	ErrDiffers Kind = "exists and differs"
	// ErrMismatch is content that failed its checksum or its size twice.
	ErrMismatch Kind = "checksum mismatch"
)

// Failures of the whole destination. The same call succeeds once the cause is mended.
const (
	// ErrFull is a full disk or a spent quota.
	ErrFull Kind = "no space left"
	// ErrUnwritable is a destination that is read-only, gone or broken.
	ErrUnwritable Kind = "can't write"
)

func (k Kind) Error() string { return string(k) }

func (k Kind) errorf(format string, args ...any) error {
	return &Error{Kind: k, Message: fmt.Sprintf(format, args...)}
}

// Error is a failure on this side of the network. Its text suits a report's reason.
type Error struct {
	Kind    Kind
	Message string
}

func (e *Error) Error() string { return string(e.Kind) + ": " + e.Message }

// Unwrap returns the kind.
func (e *Error) Unwrap() error { return e.Kind }

// IsFileError reports whether err is one file's own failure, and final.
func IsFileError(err error) bool {
	kind, ok := errors.AsType[Kind](err)
	return ok && kind != ErrFull && kind != ErrUnwritable
}

// IsDestinationError reports whether err would stop every file.
func IsDestinationError(err error) bool {
	return errors.Is(err, ErrFull) || errors.Is(err, ErrUnwritable)
}

// diskError describes a failure that no one name is to blame for.
func diskError(path string, err error) error {
	switch {
	case err == nil:
		return nil
	case isFull(err):
		return ErrFull.errorf("%q: %v; free some space there", path, cause(err))
	case isTooLarge(err):
		return ErrUnfit.errorf("the disk of %q holds no file this large; choose another disk", path)
	}
	return ErrUnwritable.errorf("%q: %v; check that it is mounted and that you may write there", path, cause(err))
}

// nameError describes a failure to reach or to make the path rel.
func (d *Dir) nameError(rel string, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, d.errEscapes):
		return ErrEscapes.errorf("the way to %q has a symbolic link that is absolute or leads out; remove the link", rel)
	case errors.Is(err, fs.ErrExist), isInTheWay(err):
		return ErrClash.errorf("something on the disk is in the way of %q (%v); move it away", rel, cause(err))
	case errors.Is(err, fs.ErrPermission), isBadName(err):
		return ErrUnfit.errorf("%q: %v", rel, cause(err))
	}
	return diskError(d.path, err)
}

// cause drops the system call and the path, which is often a temporary one, from an error.
func cause(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return cause(pathErr.Err)
	}
	if linkErr, ok := errors.AsType[*os.LinkError](err); ok {
		return linkErr.Err
	}
	return err
}

func isAny(err error, codes ...syscall.Errno) bool {
	code, ok := errors.AsType[syscall.Errno](err)
	return ok && slices.Contains(codes, code)
}
