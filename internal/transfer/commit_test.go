package transfer

import (
	"io/fs"
	"os"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func fetch(t *testing.T, source *memorySource, dir *Dir, name string) *File {
	t.Helper()
	file, err := testFetcher(Limits{}).Fetch(t.Context(), source, dir, source.job(name))
	require.NoError(t, err)
	return file
}

func TestAFolderMarkerAndAFileInIt(t *testing.T) {
	dir, empty, source := newDir(t), sourceOf(nil), newSource(smallSize)
	files := []*File{
		fetch(t, empty, dir, ""), fetch(t, empty, dir, "a/"),
		fetch(t, source, dir, "a/b"), fetch(t, empty, dir, "c/d/"),
	}
	assert.NoFileExists(t, dir.Path("a/b"), "not durable yet")
	require.NoError(t, dir.Commit(files))
	for _, file := range files {
		require.NoError(t, file.Err)
	}
	assert.DirExists(t, dir.Path("c/d"))
	assert.Equal(t, []string{"a/b"}, filesIn(t, dir.path))
	assert.Empty(t, empty.spans)
}

func TestAFileCreatedDuringTheDownloadIsKept(t *testing.T) {
	dir, source := newDir(t), newSource(smallSize)
	want := map[string]error{
		"other": ErrDiffers, "longer": ErrDiffers, "equal": nil,
		"folder": ErrClash, "file/below": ErrClash, "free": nil,
	}
	var files []*File
	for name := range want {
		files = append(files, fetch(t, source, dir, name))
	}
	put(t, dir.Path("other"), make([]byte, smallSize))
	put(t, dir.Path("longer"), append(randomBytes(smallSize), 0))
	put(t, dir.Path("equal"), source.content)
	put(t, dir.Path("folder/x"), nil)
	put(t, dir.Path("file"), nil)

	require.NoError(t, dir.Commit(files))
	for _, file := range files {
		assert.ErrorIs(t, file.Err, want[file.to.rel], file.to.rel)
	}
	requireContent(t, dir.Path("other"), make([]byte, smallSize))
	assert.Equal(t, []string{"equal", "file", "folder/x", "free", "longer", "other"}, filesIn(t, dir.path))
}

func TestALinkCreatedDuringTheDownloadCannotEscape(t *testing.T) {
	dir, outside := newDir(t), t.TempDir()
	file := fetch(t, newSource(smallSize), dir, "a/b")
	symlink(t, outside, dir.Path("a"))
	require.NoError(t, dir.Commit([]*File{file}))
	assert.ErrorIs(t, file.Err, ErrEscapes)
	assert.Empty(t, filesIn(t, outside))
}

func TestMoveByLinkReplacesOnlyWhenAsked(t *testing.T) {
	dir := newDir(t)
	put(t, dir.Path("new"), []byte("new"))
	put(t, dir.Path("old"), []byte("old"))
	require.ErrorIs(t, moveByLink(dir.root, "new", "old", false), fs.ErrExist)
	require.NoError(t, moveByLink(dir.root, "new", "free", false))
	require.NoError(t, moveByLink(dir.root, "free", "old", true))
	assert.Equal(t, []string{"old"}, filesIn(t, dir.path))
	requireContent(t, dir.Path("old"), []byte("new"))
}

func TestADestinationThatIsGoneStopsEveryFile(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows keeps an open directory in place")
	}
	for name, lose := range map[string]func(string) error{
		"removed": os.RemoveAll,
		"moved":   func(path string) error { return os.Rename(path, path+".old") },
	} {
		t.Run(name, func(t *testing.T) {
			dir := newDir(t)
			staged := fetch(t, newSource(smallSize), dir, "a")
			require.NoError(t, lose(dir.path))
			require.ErrorIs(t, dir.Commit([]*File{staged}), ErrUnwritable)
			require.ErrorIs(t, staged.Err, ErrUnwritable)
			for name, size := range bothSizes {
				source := newSource(size)
				_, err := deliver(t.Context(), testFetcher(Limits{}), source, dir, source.job(name))
				assert.True(t, IsDestinationError(err), err)
				assert.False(t, IsFileError(err))
			}
		})
	}
}
