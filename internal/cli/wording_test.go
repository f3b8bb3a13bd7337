package cli

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/thaw-restore/thaw/restore"
)

func TestApprovalIsDueBeforeAWindowCloses(t *testing.T) {
	t.Setenv("THAW_DATA_DIR", "")
	const day = 24 * time.Hour
	for _, c := range []struct {
		thawing int64
		closes  time.Time
		want    string
	}{
		{0, time.Time{}, "within 7 days"},
		{1, time.Now().Add(8 * day), "within 7 days"},
		{1, time.Time{}, "within 7 days and before the windows of the thaws under way close"},
		{0, time.Now().Add(2 * day), `by .* \(in 2 d\), when the first window may close`},
		{0, time.Now().Add(-day), "within 7 days, paying again for whatever has frozen again"},
	} {
		assert.Regexp(t, "^To continue, "+c.want+": thaw approve id$", new(app).howToApprove(restore.Status{ID: "id", Thawing: c.thawing}, c.closes))
	}
}

func TestProgressNamesOnlyWorkThatIsLeft(t *testing.T) {
	for _, c := range []struct {
		state   restore.State
		objects restore.Counts
		want    string
	}{
		{restore.Planning, restore.Counts{}, "planning"},
		{restore.Restoring, restore.Counts{Ready: 1, Pending: 1}, "restoring"},
		{restore.Restoring, restore.Counts{Ready: 1, Failed: 1}, "finishing"},
		{restore.Delivering, restore.Counts{Ready: 1, Delivered: 1}, "delivering"},
		{restore.Delivering, restore.Counts{Delivered: 2}, "finishing"},
		{restore.Holding, restore.Counts{Ready: 2}, "holding"},
	} {
		assert.Equal(t, c.want, view{status: restore.Status{State: c.state, Objects: c.objects}}.stage(), c)
	}
}
