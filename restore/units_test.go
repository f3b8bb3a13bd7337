package restore_test

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/restore"
)

func TestDurationsAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string]string{
		"36h": "36h", "10d": "10d", "2 weeks": "14d", "1.5d": "36h", "1d12h": "36h",
		" 1 Day, 2 hours and 30 min ": "26h30m",
		"90m":                         "1h30m", "10m": "10m", "250ms": "250ms", "0s": "0s", "1h0m10s": "1h0m10s",
	} {
		var parsed, again restore.Duration
		require.NoError(t, parsed.UnmarshalText([]byte(text)), text)
		assert.Equal(t, want, parsed.String(), text)
		require.NoError(t, again.UnmarshalText([]byte(want)))
		assert.Equal(t, parsed, again, text)
	}
	assert.Equal(t, 24*time.Hour, time.Duration(restore.Day))
}

func TestWhatIsNoDuration(t *testing.T) {
	var d restore.Duration
	for _, text := range []string{"", "10", "-1d", "d", "3 months", "1,5d", "1d x", "1e3s"} {
		assert.ErrorContains(t, d.UnmarshalText([]byte(text)), "write it as 90m", text)
	}
	assert.ErrorContains(t, d.UnmarshalText([]byte("99999999w")), "too long")
}

func TestSizesAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string]restore.Size{
		`1048576`: 1 << 20, `"200MB"`: 200_000_000, `"1.5GiB"`: 3 << 29, `"10M"`: 10 << 20, `"10 MiB/s"`: 10 << 20,
		`"1,024"`: 1024, `"0"`: 0, `null`: 0,
	} {
		var size restore.Size
		require.NoError(t, json.Unmarshal([]byte(text), &size), text)
		assert.Equal(t, want, size, text)
	}
}

func TestWhatIsNoSize(t *testing.T) {
	var size restore.Size
	for _, text := range []string{"", "-1", "big", "1,5GB", "10 parsecs", "9EiB"} {
		assert.ErrorContains(t, size.UnmarshalText([]byte(text)), "is not a size", text)
	}
}
