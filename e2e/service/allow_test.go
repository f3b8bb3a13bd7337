package service

import (
	"crypto/md5"
	"fmt"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/restore"
	"github.com/thaw-restore/thaw/starter"
)

func runToEnd(t *testing.T, apps *starter.Client, request restore.Request) (restore.Result, error) {
	request.Tier = restore.Expedited
	handle, err := apps.Start(t.Context(), request)
	require.NoError(t, err)
	return handle.Wait(t.Context())
}

func assertNotAllowed(t *testing.T, apps *starter.Client, request restore.Request) {
	t.Helper()
	_, err := runToEnd(t, apps, request)
	assert.ErrorIs(t, err, restore.ErrNotAllowed, "%+v", request)
}

func (s *served) testAllowedPlaces(t *testing.T) {
	apps, source := starter.New(s.temporal), s.put("wanted", 1, sim.Object{})
	s.cloud.CreateBucket(sim.Bucket{Name: "copies"})

	_, err := runToEnd(t, apps, restore.Request{
		FilesFrom: s.Write("open/list.txt", source+"0000\n"), Destination: s.Path("open", "out"),
		Report: s.Path("open", "report.csv"),
	})
	require.NoError(t, err)
	_, err = runToEnd(t, apps,
		restore.Request{Sources: []string{source}, Destination: "s3://copies/out/", Report: "s3://copies/report.csv"})
	require.NoError(t, err)

	assert.FileExists(t, s.Path("open", "out", "wanted", "0000"))
	assert.FileExists(t, s.Path("open", "report.csv"))
	assert.Equal(t, []string{"out/0000", "report.csv"}, s.cloud.Keys("copies"))
}

const inventoryRow = `"archive","unwanted/0000"` + "\n"

// inventory is a manifest whose one data file is in a bucket.
func inventory(bucket, key string) string {
	return fmt.Sprintf(`{"destinationBucket": "arn:aws:s3:::%s", "fileFormat": "CSV", "fileSchema": "Bucket, Key", `+
		`"files": [{"key": %q, "MD5checksum": "%x"}]}`,
		bucket, key, md5.Sum([]byte(inventoryRow)))
}

func (s *served) testForbiddenPlaces(t *testing.T) {
	sources := []string{s.put("unwanted", 1, sim.Object{})}
	closedList := s.Write("closed/list.txt", sources[0]+"0000\n")
	s.Write("closed/rows.csv", inventoryRow)
	require.NoError(t, os.Symlink(s.Path("closed"), s.Path("open", "link")))
	require.NoError(t, os.Symlink(s.Path("closed", "rows.csv"), s.Path("open", "rows.csv")))
	s.cloud.Put("private", sim.Object{Key: "rows.csv", Data: []byte(inventoryRow)})
	s.cloud.Put(bucket, sim.Object{Key: "inventory/manifest.json", Data: []byte(inventory("private", "rows.csv"))})
	s.cloud.SetHook(func(call sim.Call) {
		assert.NotEqual(t, "private", call.Bucket, "a call reached the closed bucket")
	})
	defer s.cloud.SetHook(nil)
	paid := s.cloud.Record().Retrievals

	for _, request := range []restore.Request{
		{Sources: sources, Destination: s.Path("closed", "out")},
		{Sources: sources, Destination: s.Path("open") + "/../closed/out"},
		{Sources: sources, Destination: s.Path("open", "link", "out")},
		{Sources: sources, Destination: "open/out"},
		{Sources: sources, Destination: "s3://private/out/"},
		{Sources: sources, Permanent: true},
		{Sources: sources, Report: s.Path("closed", "report.csv")},
		{Sources: sources, Report: s.Path("open", "link", "report.csv")},
		{Sources: sources, Report: "s3://archive/report.csv"},
		{Sources: []string{"s3://private/"}},
		{FilesFrom: closedList},
		{FilesFrom: s.Path("open", "link", "list.txt")},
		{FilesFrom: s.Write("open/private.txt", "s3://private/rows.csv\n")},
		{FilesFrom: "s3://private/rows.csv"},
		{FilesFrom: "s3://archive/inventory/manifest.json"},
		{FilesFrom: s.Write("open/manifest.json", inventory(bucket, "rows.csv"))},
	} {
		assertNotAllowed(t, starter.New(s.temporal), request)
	}

	assert.Equal(t, paid, s.cloud.Record().Retrievals)
	entries, err := os.ReadDir(s.Path("closed"))
	require.NoError(t, err)
	assert.Len(t, entries, 2, "nothing was written there")
}
