//go:build unix

package transfer

import (
	"io"
	"io/fs"
	"os"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// inOwnProcess runs a test in a child process, because it changes process-wide
// state.
func inOwnProcess(t *testing.T, test func()) {
	t.Helper()
	if os.Getenv(childDir) != "" {
		test()
		return
	}
	output, err := child(t, ".").CombinedOutput()
	require.NoError(t, err, "%s", output)
}

func TestAFullDiskLosesNothing(t *testing.T) {
	inOwnProcess(t, func() {
		dir, small, large := newDir(t), newSource(smallSize), newSource(largeSize)
		startHalfway(t, dir)()
		put(t, dir.Path("old"), []byte("kept"))
		replace := Job{Object: small.object(), Name: "old", Overwrite: true}

		var original syscall.Rlimit
		require.NoError(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &original))
		require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 100, Max: original.Max}))
		_, smallErr := deliver(t.Context(), testFetcher(Limits{}), small, dir, replace)
		_, largeErr := deliver(t.Context(), testFetcher(Limits{}), large, dir, large.job("f"))
		reportErr := WriteFile(dir.Path("old"), func(w io.Writer) error {
			_, err := w.Write(make([]byte, 2*bufferSize))
			return err
		})
		require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &original))

		for _, err := range []error{smallErr, largeErr, reportErr} {
			require.ErrorIs(t, err, ErrFull)
			assert.False(t, IsFileError(err))
		}
		requireContent(t, dir.Path("old"), []byte("kept"))
		large.spans = nil
		mustDeliver(t, small, dir, replace)
		mustDeliver(t, large, dir, large.job("f"))
		requireOnlySecondHalf(t, large)
		assert.Equal(t, []string{"f", "old"}, filesIn(t, dir.path))
	})
}

func TestErrnoClassification(t *testing.T) {
	dir := newDir(t)
	for code, want := range map[syscall.Errno]Kind{
		syscall.ENOSPC: ErrFull, syscall.EDQUOT: ErrFull, syscall.EROFS: ErrUnwritable, syscall.EIO: ErrUnwritable,
		syscall.ENAMETOOLONG: ErrUnsupported, syscall.EXDEV: ErrUnsupported, syscall.ENOTDIR: ErrClash,
	} {
		assert.ErrorIs(t, dir.nameError("a", &fs.PathError{Err: code}), want)
	}
}

func TestModesFollowTheUmask(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0o027))
	dir := newDir(t)
	for name, size := range bothSizes {
		source := newSource(size)
		mustDeliver(t, source, dir, source.job("a/"+name))
	}
	require.NoError(t, WriteFile(dir.Path("report"), func(io.Writer) error { return nil }))
	for name, want := range map[string]fs.FileMode{
		"": 0o750, "a": 0o750, "a/small": 0o640, "a/large": 0o640, "report": 0o640,
	} {
		info, err := os.Stat(dir.Path(name))
		require.NoError(t, err)
		assert.Equal(t, want, info.Mode().Perm(), name)
	}
}

func TestUnwritableFolderIsAFileErrorAndUnwritableDestinationIsNot(t *testing.T) {
	inOwnProcess(t, func() {
		if os.Geteuid() == 0 {
			const nobody = 65534 // File modes do not restrict root.
			if err := syscall.Seteuid(nobody); err != nil {
				t.Skip(err)
			}
			t.Setenv("TMPDIR", "/tmp")
		}
		dir, source := newDir(t), newSource(smallSize)
		require.NoError(t, os.Mkdir(dir.Path("closed"), 0o500))
		_, err := deliver(t.Context(), testFetcher(Limits{}), source, dir, source.job("closed/f"))
		require.ErrorIs(t, err, ErrUnsupported)

		require.NoError(t, os.Chmod(dir.path, 0o500))
		defer func() { require.NoError(t, os.Chmod(dir.path, 0o700)) }()
		_, err = deliver(t.Context(), testFetcher(Limits{}), source, dir, source.job("f"))
		require.ErrorIs(t, err, ErrUnwritable)
		_, err = OpenDir(dir.path, "restore-2")
		require.ErrorIs(t, err, ErrUnwritable)
		assert.ErrorContains(t, err, "permission denied")
	})
}

func TestAPipeIsNeverOpened(t *testing.T) {
	dir, source := newDir(t), sourceOf(nil)
	require.NoError(t, syscall.Mkfifo(dir.Path("pipe"), 0o600))
	_, err := dir.Compare(t.Context(), source, source.object(), "pipe")
	assert.ErrorIs(t, err, ErrClash)
}
