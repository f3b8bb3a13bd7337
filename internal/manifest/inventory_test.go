package manifest

import (
	"bytes"
	"context"
	"crypto/md5"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const schema = "Bucket, Key, VersionId, IsLatest, IsDeleteMarker, Size, LastModifiedDate, ETag, StorageClass, " +
	"IntelligentTieringAccessTier"

// memoryFiles holds an inventory's files by "bucket/key".
type memoryFiles map[string]string

func (s memoryFiles) open(_ context.Context, bucket, key string) (io.ReadCloser, error) {
	content, ok := s[bucket+"/"+key]
	if !ok {
		return nil, fs.ErrNotExist
	}
	return io.NopCloser(strings.NewReader(content)), nil
}

func newInventory(t *testing.T, format string, data ...string) (manifest string, files memoryFiles, opts Options) {
	files = memoryFiles{}
	var entries []string
	for i, content := range data {
		key := fmt.Sprintf("data/%d", i)
		files["logs/"+key] = content
		entries = append(entries, fmt.Sprintf(`{"key": %q, "size": %d, "MD5checksum": "%x"}`,
			key, len(content), md5.Sum([]byte(content))))
	}
	manifest = fmt.Sprintf(`{
  "sourceBucket": "b", "destinationBucket": "arn:aws:s3:::logs",
  "version": "2016-11-30", "creationTimestamp": "1772373600000",
  "fileFormat": %q, "fileSchema": %q, "files": [%s]
}`, format, schema, strings.Join(entries, ","))
	files["/manifest.checksum"] = fmt.Sprintf("%x\n", md5.Sum([]byte(manifest)))
	return manifest, files, Options{Open: files.open, TempDir: t.TempDir()}
}

type parquetRow struct {
	Bucket       string    `parquet:"bucket"`
	Key          string    `parquet:"key"`
	Version      *string   `parquet:"version_id"`
	Latest       bool      `parquet:"is_latest"`
	DeleteMarker bool      `parquet:"is_delete_marker"`
	Size         *int64    `parquet:"size"`
	Modified     time.Time `parquet:"last_modified_date,timestamp(millisecond)"`
	ETag         *string   `parquet:"e_tag"`
	Class        *string   `parquet:"storage_class,dict"`
	AccessTier   *string   `parquet:"intelligent_tiering_access_tier"`
}

func parquetFile(t testing.TB, rows ...parquetRow) string {
	var out bytes.Buffer
	require.NoError(t, parquet.Write(&out, rows, parquet.Compression(&parquet.Gzip), parquet.MaxRowsPerRowGroup(300)))
	return out.String()
}

const (
	firstCSV = `"b","a+b%2Bc","","true","false","5000000000","2026-03-01T14:00:00.000Z","e1",` +
		`"INTELLIGENT_TIERING","DEEP_ARCHIVE"` + "\n" +
		`"b","d","v2","true","true","","2026-03-01T14:00:00.000Z","","",""` + "\n"
	secondCSV = `"b","d","v1","false","false","0","2026-03-01T14:00:00.000Z","e2","GLACIER",""` + "\n"
)

func TestInventory(t *testing.T) {
	at := time.Date(2026, 3, 1, 14, 0, 0, 0, time.UTC)
	want := []Row{
		{File: "data/0", Line: 1, Bucket: "b", Key: "a b+c", Version: "null", FullKey: true, Size: 5e9, HasSize: true,
			Modified: at, ETag: "e1", Class: "DEEP_ARCHIVE_ACCESS"},
		{File: "data/0", Line: 2, Bucket: "b", Key: "d", Version: "v2", FullKey: true, Modified: at,
			DeleteMarker: true},
		{File: "data/1", Line: 1, Bucket: "b", Key: "d", Version: "v1", FullKey: true, HasSize: true, Modified: at,
			ETag: "e2", Class: "GLACIER", Noncurrent: true},
	}
	for format, data := range map[string][]string{
		"CSV": {gzipped(firstCSV), gzipped(secondCSV)},
		"Parquet": {
			parquetFile(t,
				parquetRow{"b", "a b+c", nil, true, false, new(int64(5e9)), at, new("e1"),
					new("INTELLIGENT_TIERING"), new("DEEP_ARCHIVE")},
				parquetRow{"b", "d", new("v2"), true, true, nil, at, nil, nil, nil}),
			parquetFile(t,
				parquetRow{"b", "d", new("v1"), false, false, new(int64(0)), at, new("e2"), new("GLACIER"), nil}),
		},
	} {
		t.Run(format, func(t *testing.T) {
			manifest, files, opts := newInventory(t, format, data...)
			rows, summary := mustRead(t, manifest, opts)
			assert.Equal(t, want, rows)
			const note = "The inventory shows the bucket as of 2026-03-01T14:00:00Z; " +
				"objects added since are not selected."
			assert.Equal(t, readSummary{inventoryFormat, 3, list{note}}, summary)

			requireRefused(t, manifest+"\n", opts, "manifest.checksum")
			delete(files, "/manifest.checksum")
			_, summary = mustRead(t, manifest, opts)
			assert.Contains(t, notes(summary), "no manifest.checksum")

			for _, changed := range []string{data[0], data[1][:len(data[1])-9]} {
				files["logs/data/1"] = changed
				requireRefused(t, manifest, opts, "data/1", "MD5")
			}
			delete(files, "logs/data/1")
			requireRefused(t, manifest, opts, "data/1", "missing")
		})
	}
}

func TestParquetIsReadAcrossRowGroups(t *testing.T) {
	var written []parquetRow
	var want list
	for i := range 1000 {
		written = append(written, parquetRow{Bucket: "b", Key: fmt.Sprint("k%20", i), Version: new("v")})
		want = append(want, fmt.Sprint("b|k%20", i, "@v"))
	}
	rows, _ := mustRead(t, parquetFile(t, written...), Options{TempDir: t.TempDir()})
	assert.Equal(t, want, names(rows))
}

func TestAnInventoryThatCannotBeReadIsRefused(t *testing.T) {
	manifest, _, opts := newInventory(t, "ORC", "ORC")
	requireRefused(t, manifest, opts, "ORC", "CSV or Parquet")

	manifest, _, opts = newInventory(t, "CSV", gzipped(firstCSV+`"b","e"`))
	requireRefused(t, manifest, opts, "data/0, line 3", "fileSchema")
	requireRefused(t, manifest[:len(manifest)-9], opts, "line 4", "damaged")
	requireRefused(t, manifest, Options{}, "path or URL of manifest.json")

	var bomb bytes.Buffer
	rows := slices.Repeat([]parquetRow{{Bucket: "b", Key: "a", ETag: new(strings.Repeat("0", 1024))}}, ratioFloor/1000)
	err := parquet.Write(&bomb, rows, parquet.Compression(&parquet.Zstd), parquet.PageBufferSize(ratioFloor/2))
	require.NoError(t, err)
	manifest, _, opts = newInventory(t, "Parquet", bomb.String())
	requireRefused(t, manifest, opts, "500 times")
}
