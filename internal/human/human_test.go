package human

import (
	"html"
	"math"
	"os/exec"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/restore"
)

var now = time.Date(2026, 3, 31, 12, 0, 0, 0, time.FixedZone("", 8*3600))

func requireTimes(
	t *testing.T, read func(restore.Moment, time.Time) (time.Time, error), cases map[string][]restore.Moment,
) {
	t.Helper()
	for want, moments := range cases {
		for _, moment := range moments {
			got, err := read(moment, now)
			require.NoError(t, err)
			assert.Equal(t, want, got.In(now.Location()).Format(time.DateTime), moment)
		}
	}
}

func TestPast(t *testing.T) {
	requireTimes(t, Past, map[string][]restore.Moment{
		"2026-03-01 00:00:00": {
			"2026-03-01", " 2026/3/1 ", "2026.03.01", "1 Mar 2026", "1st of March, 2026", "01-MAR-2026",
			"March 1, 2026", "20260301", "2026年3月1日", "２０２６－０３－０１", "2026-03-01 12am",
		},
		"2026-03-01 14:00:00": {
			"2026-03-01 14:00", "2026-03-01T14:00", "2026-03-01T06:00:00Z", "2026-03-01 06:00 UTC",
			"2026-03-01 01:00:00.5 -0500", "2026-03-01 11:30+05:30", "March 1, 2026 at 2pm", "2026年3月1日14:00",
			"Sun, 01 Mar 2026 06:00:00 GMT", "20260301T060000Z",
		},
		"2026-12-25 00:00:00": {"25/12/2026", "12/25/2026", "25.12.2026"},
		"2026-03-03 00:00:00": {"03/03/2026"},
		"2026-03-31 00:00:00": {"Today"},
		"2026-03-31 09:00:00": {"9:00", "today 9am", "3h"},
		"2026-03-30 14:00:00": {"14:00", "yesterday at 2 pm"},
		"2026-03-24 12:00:00": {"7d", "7 days ago", "1 week"},
		"2026-02-28 12:00:00": {"1 month ago"},
	})
	unset, err := Past("", now)
	require.NoError(t, err)
	assert.Zero(t, unset)
}

func TestFuture(t *testing.T) {
	requireTimes(t, Future, map[string][]restore.Moment{
		"2026-03-31 18:00:00": {"6h", "in 6 hours", "18:00"},
		"2026-04-01 00:00:00": {"tomorrow"},
		"2026-04-01 09:00:00": {"9am", "tomorrow 09:00"},
	})
	_, err := Future("3 days ago", now)
	assert.ErrorContains(t, err, "in the past")
}

func TestRefusedTimes(t *testing.T) {
	for moment, want := range map[restore.Moment]string{
		"01/02/2026":       "could be 1 February 2026 or 2 January 2026; write it as 2026-02-01 or 2026-01-02",
		"2026-02-30":       "not in the calendar",
		"13/13/2026":       "not in the calendar",
		"in 6h":            "in the future",
		"2026-03-01 25:00": "not a time",
		"2026-03-01 13pm":  "not a time",
		"1/2/26":           "not a time",
		"7":                "not a time",
		"-7d":              "not a time",
	} {
		_, err := Past(moment, now)
		assert.ErrorContains(t, err, want, moment)
	}
}

func FuzzPast(f *testing.F) {
	f.Add("March 1, 2026 at 2:30pm +08:00")
	f.Add("3 days ago")
	f.Fuzz(func(t *testing.T, text string) {
		at, err := Past(restore.Moment(text), now)
		if err != nil {
			require.Equal(t, Safe(err.Error()), err.Error())
		} else if at = at.UTC(); at.Year() > 0 && at.Year() < 10000 {
			again, err := Past(restore.Moment(at.Format(time.RFC3339Nano)), now)
			require.NoError(t, err)
			require.True(t, at.Equal(again))
		}
	})
}

func TestSafe(t *testing.T) {
	assert.Equal(t, `照片 é\ `+"\ufffd", Safe(`照片 é\ `+"\ufffd"))
	assert.Equal(t, `\x1b[2J\r\n\t\x7f\u009b\u202e\u2066\xff`, Safe("\x1b[2J\r\n\t\x7f\u009b\u202e\u2066\xff"))
}

func TestMarkdown(t *testing.T) {
	assert.Equal(t, "photos/a-b 1.jpg", Markdown("photos/a-b 1.jpg"))
	assert.Equal(t, "&#45; a", Markdown("- a"))
	assert.Equal(t, "1&#46; www&#46;a.com", Markdown("1. www.a.com"))
	const hostile = "![x](http://a)<img>|`*_&lt;\n# b"
	assert.False(t, strings.ContainsAny(Markdown(hostile), "![]():<>|`*_\n"))
	assert.Equal(t, Safe(hostile), html.UnescapeString(Markdown(hostile)))
}

func TestShellQuote(t *testing.T) {
	assert.Equal(t, "s3://b/a.txt", ShellQuote("s3://b/a.txt"))
	bash, err := exec.LookPath("bash")
	if err != nil {
		t.Skip("needs bash")
	}
	for _, text := range []string{"", "a b", "it's", "$(echo x)", "*", "~", `a\`, "a\n'\\\x1b1é\u202e\xff"} {
		quoted := ShellQuote(text)
		assert.True(t, utf8.ValidString(quoted) && !strings.ContainsFunc(quoted, IsControl))
		out, err := exec.CommandContext(t.Context(), bash, "-c", "printf '<%s>' "+quoted+" end").Output()
		require.NoError(t, err)
		assert.Equal(t, "<"+text+"><end>", string(out))
	}
}

func TestNumbers(t *testing.T) {
	money := func(amount string) string { return Money(new(decimal.RequireFromString(amount)), "USD") }
	for _, c := range [][2]string{
		{"1,200", Count(1200)},
		{"1 object", Plural(1, "object")}, {"0 keys", Plural(0, "key")},
		{"2 copies", Plural(2, "copy")}, {"1,200 classes", Plural(1200, "class")},
		{"1023 B", Bytes(1023)}, {"1.5 KiB", Bytes(1536)},
		{"1 MiB", Bytes(1<<20 - 1)}, {"-8 EiB", Bytes(int64(math.MinInt64))},
		{"0 s", Span(-time.Hour)}, {"2 min", Span(2 * time.Minute)}, {"1 h", Span(time.Hour - time.Millisecond)},
		{"5 h 30 min", Span(330 * time.Minute)}, {"3 d 4 h", Span(76*time.Hour + time.Minute)},
		{"unknown", Money(nil, "USD")}, {"0.00 USD", money("0")},
		{"1,200.50 USD", money("1200.499")}, {"1,000.00 USD", money("999.996")},
		{"0.00042 USD", money("0.0004218")}, {"0.01 USD", money("0.009999")}, {"-0.50 USD", money("-0.5")},
		{"0.018 USD", money("0.0184")}, {"0.05 USD", money("0.05")}, {"0.10 USD", money("0.0999")},
		{"1,234.5000", Fixed(decimal.RequireFromString("1234.5"), 4)},
	} {
		assert.Equal(t, c[0], c[1])
	}
}

func TestWrap(t *testing.T) {
	assert.Equal(t, "one two\nthree", Wrap("one two three", 7))
	assert.Equal(t, "a\nlong-word\nb", Wrap("a long-word b", 4))
	assert.Equal(t, "照片\n照片", Wrap("照片 照片", 8))
}
