package transfer

import (
	"bufio"
	"cmp"
	"crypto/rand"
	"io"
	"os"
	"path/filepath"
)

// WriteFile atomically and durably creates or replaces a file with the output
// of write, creating its directories as needed. An error from write itself is
// returned unwrapped.
func WriteFile(path string, write func(io.Writer) error) error {
	dir, err := folderOfFile(path)
	if err != nil {
		return err
	}
	if err := makeDurableDir(dir); err != nil {
		return err
	}
	temp, err := createTemp(dir)
	if err != nil {
		return diskError(path, err)
	}
	defer os.Remove(temp.Name())

	out := bufio.NewWriterSize(temp, bufferSize)
	writeErr := write(out)
	// The buffer retains a disk error. That takes precedence, because it is then
	// the cause of writeErr.
	if err := cmp.Or(diskError(path, cmp.Or(out.Flush(), temp.Sync(), temp.Close())), writeErr); err != nil {
		return err
	}
	if err := os.Rename(temp.Name(), path); err != nil {
		return diskError(path, err)
	}
	return diskError(path, syncFolder(os.Open, dir))
}

// ProbeFile checks that WriteFile could write to the path, and leaves nothing
// behind.
func ProbeFile(path string) error {
	dir, err := folderOfFile(path)
	if err != nil {
		return err
	}
	if dir, err = nearestDir(dir); err != nil {
		return err
	}
	temp, err := createTemp(dir)
	if err != nil {
		return diskError(path, err)
	}
	return diskError(path, cmp.Or(temp.Close(), os.Remove(temp.Name())))
}

func folderOfFile(path string) (string, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return "", ErrUnwritable.errorf("%q is a directory or a special file; name a plain file", path)
	}
	abs, err := filepath.Abs(path)
	return filepath.Dir(abs), diskError(path, err)
}

// createTemp differs from os.CreateTemp in leaving the mode to the umask.
func createTemp(dir string) (*os.File, error) {
	return os.OpenFile(filepath.Join(dir, stagingPrefix+rand.Text()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, fileMode)
}
