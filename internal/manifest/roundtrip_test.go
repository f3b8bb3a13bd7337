package manifest

import (
	"bytes"
	"math/rand/v2"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/report"
	"github.com/thaw-restore/thaw/restore"
)

func requireRoundTrip(t *testing.T, items []restore.Item) {
	t.Helper()
	for _, format := range []report.Format{report.CSV, report.JSONL} {
		var out bytes.Buffer
		w := report.NewItems(&out, format)
		for _, item := range items {
			require.NoError(t, w.Write(item))
		}
		require.NoError(t, w.Close())
		rows, summary := mustRead(t, out.String(), Options{})
		require.Equal(t, readSummary{Format: reportFormat, Rows: int64(len(items))}, summary)
		for i, item := range items {
			require.Equal(t, Row{
				Line: rows[i].Line, Bucket: item.Bucket, Key: item.Key, Version: item.Version, FullKey: true,
				Size: item.Size, HasSize: true, Class: item.Class,
			}, rows[i], format)
		}
	}
}

func TestAReportReadsBackAsTheSameKeys(t *testing.T) {
	pieces := []string{
		"=", "+", "-", "@", "'", "'", `"`, ",", ";", "|", "\t", "\r", "\n", "\r\n", " ", "a", "key", "%20", `\`, "/",
		"\x00", "\x1a", "\x1b[2J", "\u009b", "\u202e", "\ufeff", "\ufffd", "＝", "é", "照", "😀",
		"s3://b/", `"files":`, `"MD5checksum":`,
	}
	random := rand.New(rand.NewPCG(1, 2))
	text := func() (s string) {
		for range 1 + random.IntN(5) {
			s += pieces[random.IntN(len(pieces))]
		}
		return s
	}
	for range 200 {
		items := make([]restore.Item, 1+random.IntN(30))
		for i := range items {
			items[i] = restore.Item{
				Bucket: "b", Key: text(), Version: []string{"", "null", "-x.Y", "+1"}[random.IntN(4)],
				Size: random.Int64N(1 << 40), Class: "GLACIER",
				Outcome: restore.OutcomeFailed, Reason: text(), Path: text(),
			}
		}
		requireRoundTrip(t, items)
	}
}

func TestAReportsMissingObjectHasNoSize(t *testing.T) {
	var out bytes.Buffer
	w := report.NewItems(&out, report.CSV)
	require.NoError(t, w.Write(restore.Item{Bucket: "b", Key: "gone", Outcome: restore.OutcomeFailed}))
	require.NoError(t, w.Close())
	rows, _ := mustRead(t, out.String(), Options{})
	assert.Equal(t, []Row{{Line: 2, Bucket: "b", Key: "gone", FullKey: true}}, rows)
}

func TestAReportsOwnClassesNeedNoNote(t *testing.T) {
	var out bytes.Buffer
	w := report.NewItems(&out, report.CSV)
	require.NoError(t, w.Write(restore.Item{Bucket: "b", Key: "a", Class: provider.SoftDeleted}))
	require.NoError(t, w.Close())
	rows, summary := mustRead(t, out.String(), Options{})
	assert.Empty(t, rows[0].Class, "the provider is asked")
	assert.Empty(t, summary.Notes)
}

func FuzzReportRoundTrip(f *testing.F) {
	f.Add("'=1\r\n", "a,\"b")
	f.Fuzz(func(t *testing.T, key, reason string) {
		if key == "" || len(key) > maxKey || len(reason) > maxKey || !utf8.ValidString(key) {
			t.Skip()
		}
		requireRoundTrip(t, []restore.Item{{Bucket: "b", Key: key, Class: "GLACIER", Reason: reason}})
	})
}
