package progress_test

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/thaw-restore/thaw/internal/progress"
)

func TestConcurrentReportsAreAllCounted(t *testing.T) {
	var tracker progress.Tracker
	ctx := progress.With(t.Context(), &tracker)
	var reporters sync.WaitGroup
	for range 100 {
		reporters.Go(func() { progress.Report(ctx) })
	}
	reporters.Wait()

	assert.EqualValues(t, 100, tracker.Count())
}

func TestAReportWithoutATrackerIsDiscarded(t *testing.T) {
	progress.Report(t.Context())

	assert.Zero(t, progress.From(t.Context()).Count())
}

func TestOnlySharedProgressCountsForOtherWork(t *testing.T) {
	var first, second, shared progress.Tracker
	own := progress.With(t.Context(), &first)
	sharing := progress.Share(own, &shared)
	progress.Share(progress.With(t.Context(), &second), &shared)

	progress.Report(own)
	progress.Report(sharing)
	progress.Report(sharing)

	assert.EqualValues(t, 3, first.Count())
	assert.EqualValues(t, 2, second.Count())
}

func TestSilenceIsExpectedUntilTheLatestLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var tracker progress.Tracker
		assert.False(t, tracker.SilenceExpected())

		tracker.ExpectSilence(time.Minute)
		tracker.ExpectSilence(time.Hour)
		tracker.ExpectSilence(time.Second)

		time.Sleep(time.Hour - time.Nanosecond)
		assert.True(t, tracker.SilenceExpected())
		time.Sleep(time.Nanosecond)
		assert.False(t, tracker.SilenceExpected())
	})
}

func TestSharedSilenceIsExpectedOfAllWhoShare(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var copying, waiting, shared progress.Tracker
		progress.Share(progress.With(t.Context(), &waiting), &shared)

		progress.From(progress.Share(progress.With(t.Context(), &copying), &shared)).ExpectSilence(time.Hour)

		assert.True(t, waiting.SilenceExpected())
		time.Sleep(time.Hour)
		assert.False(t, waiting.SilenceExpected())
	})
}
