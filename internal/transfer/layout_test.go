package transfer

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	linuxDisk   = nameRules{limit: defaultNameLimit}
	macDisk     = nameRules{limit: defaultNameLimit, unicode: true, foldsCase: true, foldsUnicode: true}
	windowsDisk = nameRules{limit: defaultNameLimit, unicode: true, foldsCase: true, windows: true}
)

func layoutOn(t *testing.T, rules nameRules) *Layout {
	t.Helper()
	dir := newDir(t)
	dir.rules = rules
	return dir.NewLayout()
}

func TestNames(t *testing.T) {
	for _, test := range []struct {
		name string
		disk nameRules
		want error
	}{
		{"a/../../x", linuxDisk, ErrEscapes},
		{"..", linuxDisk, ErrEscapes},
		{"/../x", linuxDisk, ErrEscapes},
		{"a/../b", linuxDisk, ErrEscapes},
		{"a..b", linuxDisk, nil},
		{"..a/...", linuxDisk, nil},
		{`..\x`, linuxDisk, nil},
		{"a\x00b", linuxDisk, ErrUnsupported},
		{"a/", linuxDisk, ErrUnsupported},
		{"", linuxDisk, ErrUnsupported},
		{strings.Repeat("x", 255), linuxDisk, nil},
		{strings.Repeat("x", 256) + "/a", linuxDisk, ErrUnsupported},
		{strings.Repeat("é", 200), linuxDisk, ErrUnsupported},
		{strings.Repeat("é", 200), macDisk, nil},
		{"\xff", macDisk, ErrUnsupported},
		{stagingName("other") + "/a", linuxDisk, ErrUnsupported},
		{strings.ToUpper(stagingName("other")), macDisk, ErrUnsupported},
		{"a/" + stagingName(owner), linuxDisk, nil},
		{".thaw-notes.tmp", linuxDisk, nil},
		{`..\x`, windowsDisk, ErrUnsupported},
		{"C:/x", windowsDisk, ErrUnsupported},
		{"a\tb", windowsDisk, ErrUnsupported},
		{"a./b", windowsDisk, ErrUnsupported},
		{"a ", windowsDisk, ErrUnsupported},
		{"a/nul", windowsDisk, ErrUnsupported},
		{"COM1.txt", windowsDisk, ErrUnsupported},
		{"console.txt", windowsDisk, nil},
	} {
		_, err := layoutOn(t, test.disk).Place(test.name, 1)
		assert.ErrorIs(t, err, test.want, "%q", test.name)
		assert.Equal(t, test.want != nil, IsFileError(err))
	}
}

func TestTheFirstOfTwoNamesWins(t *testing.T) {
	for _, test := range []struct {
		disk          nameRules
		first, second string
		// named is what the second's error must mention, or "" if both are fine.
		named string
	}{
		{linuxDisk, "a", "a/b", `"a" is the file of another key`},
		{linuxDisk, "a", "a/", `"a" is the file of another key`},
		{linuxDisk, "a/b/c", "a/b", `"a/b" as a folder`},
		{linuxDisk, "a/", "a/b", ""},
		{linuxDisk, "", "a", ""},
		{linuxDisk, "a/", "a//", ""},
		{linuxDisk, "a", "a", `"a"`},
		{linuxDisk, "a//b", "a/b", `"a/b"`},
		{linuxDisk, "/a", "a", `"a"`},
		{linuxDisk, "./a", "a", `"a"`},
		{linuxDisk, "a/bc", "ab/c", ""},
		{linuxDisk, "A", "a", ""},
		{macDisk, "d/README.txt", "d/Readme.txt", `"d/README.txt"`},
		{macDisk, "readme", "README", `"readme"`},
		{macDisk, "A", "a/b", `"A"`},
		{macDisk, "Photos/a", "photos/b", ""},
		{macDisk, "Photos/a", "photos/a", `"photos/a"`},
		{macDisk, "cafe\u0301", "CAF\u00c9", "\"cafe\u0301\""},
		{macDisk, "STRASSE", "straße", `"STRASSE"`},
		{windowsDisk, "cafe\u0301", "caf\u00e9", ""},
		{windowsDisk, "STRASSE", "straße", ""},
		{windowsDisk, "ΟΔΟΣ", "οδος", `"ΟΔΟΣ"`},
	} {
		layout := layoutOn(t, test.disk)
		_, err := layout.Place(test.first, 0)
		require.NoError(t, err)
		_, err = layout.Place(test.second, 0)
		if test.named == "" {
			assert.NoError(t, err)
			continue
		}
		assert.ErrorIs(t, err, ErrClash, "%q after %q", test.second, test.first)
		assert.ErrorContains(t, err, test.named)
	}
}

func symlink(t *testing.T, to, link string) {
	t.Helper()
	if err := os.Symlink(to, link); err != nil {
		t.Skipf("no symbolic links here: %v", err)
	}
}

func TestLayoutWithExistingFilesAndLinks(t *testing.T) {
	dir := newDir(t)
	outside := filepath.Join(filepath.Dir(dir.path), "outside")
	put(t, filepath.Join(outside, "secret"), []byte("kept"))
	put(t, dir.Path("file"), nil)
	put(t, dir.Path("real/old"), nil)
	symlink(t, "../outside", dir.Path("out"))
	symlink(t, outside, dir.Path("absolute"))
	symlink(t, "../outside/secret", dir.Path("outfile"))
	symlink(t, "nowhere", dir.Path("dangling"))
	symlink(t, "loop", dir.Path("loop"))
	symlink(t, "real", dir.Path("link"))

	layout, source := dir.NewLayout(), newSource(smallSize)
	for name, want := range map[string]error{
		"a/../../x": ErrEscapes, "out/x": ErrEscapes, "out/new/x": ErrEscapes, "absolute/x": ErrEscapes,
		"outfile": ErrEscapes, "file/x": ErrClash, "real": ErrClash, "dangling": ErrClash, "loop/x": ErrClash,
		"dangling/x": ErrClash,
	} {
		_, err := layout.Place(name, smallSize)
		assert.ErrorIs(t, err, want, "plan %q", name)
		job := Job{Object: source.object(), Name: name, Overwrite: true}
		_, err = deliver(t.Context(), testFetcher(Limits{}), source, dir, job)
		assert.True(t, IsFileError(err), "deliver %q: %v", name, err)
	}
	assert.Equal(t, []string{"secret"}, filesIn(t, outside))
	requireContent(t, filepath.Join(outside, "secret"), []byte("kept"))

	for name, want := range map[string]bool{
		"": true, "file": true, "real/": true, "link/old": true, "link/new": false, "new/file": false,
	} {
		exists, err := layout.Place(name, 0)
		require.NoError(t, err)
		assert.Equal(t, want, exists, "%q", name)
	}
	_, err := layout.Place("real/new", 0)
	assert.ErrorIs(t, err, ErrClash, "link/new is the same file")
	mustDeliver(t, source, dir, source.job("link/new"))
}

func TestEveryPlacedNameIsDeliveredToAFileOfItsOwn(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	parts := []string{"a", "A", "b", "c", "\u00e9", "e\u0301", "", ".", "..", "a..b"}
	names := make([]string, 400)
	for i := range names {
		for range 1 + random.IntN(4) {
			names[i] += "/" + parts[random.IntN(len(parts))]
		}
		names[i] = names[i][1:]
	}
	slices.Sort(names)
	slices.Reverse(names) // With folders first, most names can be placed.

	dir, fetcher := newDir(t), testFetcher(Limits{})
	layout := dir.NewLayout()
	var placed []string
	var files []*File
	for _, name := range names {
		source := sourceOf([]byte("key " + name))
		if _, err := layout.Place(name, source.object().Size); err != nil {
			require.True(t, IsFileError(err), err)
			continue
		}
		file, err := fetcher.Fetch(t.Context(), source, dir, Job{Object: source.object(), Name: name, Overwrite: true})
		require.NoError(t, err)
		placed, files = append(placed, name), append(files, file)
	}
	require.Greater(t, len(placed), syncfsThreshold)
	require.NoError(t, dir.Commit(files))
	for i, name := range placed {
		require.NoError(t, files[i].Err)
		requireContent(t, dir.Path(name), []byte("key "+name))
	}
	assert.Len(t, filesIn(t, filepath.Dir(dir.path)), len(placed))
}

func BenchmarkLayout(b *testing.B) {
	const names = 1_000_000
	for label, rules := range map[string]nameRules{"plain": linuxDisk, "folding": macDisk} {
		b.Run(label, func(b *testing.B) {
			dir := newDir(b)
			dir.rules = rules
			var layout *Layout
			for b.Loop() {
				layout = dir.NewLayout()
				for i := range names {
					if _, err := layout.Place(fmt.Sprintf("photos/%d/IMG_%07d.JPG", i/1000, i), 1); err != nil {
						b.Fatal(err)
					}
				}
			}
			var memory runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&memory)
			b.ReportMetric(float64(memory.HeapAlloc)/float64(len(layout.entries)), "B/name")
		})
	}
}
