package faults

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/thaw-restore/thaw/internal/testenv/binary"
)

var (
	roundsFlag = flag.Int("rounds", 0, "run so many rounds, in place of the usual few")
	seedFlag   = flag.Uint64("seed", 1, "the seed of the first of -rounds")
	atOnceFlag = flag.Int("at-once", 8, "how many rounds run side by side")
)

// usualSeeds are short rounds that have every provider and command between them.
var usualSeeds = []uint64{18, 58, 131, 132, 136, 207, 216}

func seeds() []uint64 {
	if *roundsFlag == 0 {
		return usualSeeds
	}
	all := make([]uint64, *roundsFlag)
	for i := range all {
		all[i] = *seedFlag + uint64(i)
	}
	return all
}

func TestPromisesHoldThroughFaults(t *testing.T) {
	_, err := binary.Build()
	require.NoError(t, err)
	totals := &tally{counts: map[string]int{}}
	// Rounds mostly sleep, so more of them run at once than t.Parallel would allow.
	var rounds errgroup.Group
	rounds.SetLimit(*atOnceFlag)
	for _, seed := range seeds() {
		rounds.Go(func() error {
			t.Run(fmt.Sprintf("seed=%d", seed), func(t *testing.T) { newRound(t, draw(seed), totals).play() })
			return nil
		})
	}
	require.NoError(t, rounds.Wait())
	t.Log("\n" + totals.String())
}

func TestUsualSeedsHaveEveryProviderAndCommand(t *testing.T) {
	var drawn []recipe
	for _, seed := range usualSeeds {
		drawn = append(drawn, draw(seed))
	}
	for _, provider := range providers {
		assert.True(t, slices.ContainsFunc(drawn, func(r recipe) bool { return r.provider == provider }), provider)
	}
	for _, command := range commands {
		assert.True(t, slices.ContainsFunc(drawn, func(r recipe) bool { return r.command == command }), command)
	}
}

// tally counts what really happened, since a round may end before a trouble's moment comes.
type tally struct {
	mu     sync.Mutex
	counts map[string]int
}

func (t *tally) add(what string, count int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.counts[what] += count
}

func (t *tally) String() string {
	var text strings.Builder
	for _, what := range slices.Sorted(maps.Keys(t.counts)) {
		fmt.Fprintf(&text, "%6d %s\n", t.counts[what], what)
	}
	return text.String()
}
