package faults

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/thaw-restore/thaw/internal/testenv/binary"
)

var (
	roundsFlag   = flag.Int("rounds", 0, "run this many rounds, in place of the default seeds")
	seedFlag     = flag.Uint64("seed", 1, "the seed of the first of -rounds")
	seedsFlag    = flag.String("seeds", "", "run these seeds, separated by commas")
	atOnceFlag   = flag.Int("at-once", 8, "how many rounds run side by side")
	deadlineFlag = flag.Duration("deadline", 4*time.Minute, "fail a round that has not ended after this long")
	listFlag     = flag.Bool("recipes", false, "print each seed's recipe, and run nothing")
)

// defaultSeeds are short rounds that have every provider and command between them.
var defaultSeeds = []uint64{3, 15, 37, 79, 82, 88, 111, 118, 131, 139, 140, 196}

func seeds(t *testing.T) (all []uint64) {
	for text := range strings.FieldsFuncSeq(*seedsFlag, func(r rune) bool { return r == ',' }) {
		seed, err := strconv.ParseUint(text, 10, 64)
		require.NoError(t, err, "-seeds")
		all = append(all, seed)
	}
	for i := range *roundsFlag {
		all = append(all, *seedFlag+uint64(i))
	}
	if len(all) == 0 {
		return defaultSeeds
	}
	return all
}

func TestPromisesHoldThroughFaults(t *testing.T) {
	if *listFlag {
		for _, seed := range seeds(t) {
			t.Logf("seed %d: %s", seed, draw(seed))
		}
		t.Skip("-recipes runs no round")
	}
	_, err := binary.Build()
	require.NoError(t, err)
	totals := &counters{counts: map[string]int{}}
	// Rounds mostly sleep, so more of them run at once than t.Parallel would allow.
	var rounds errgroup.Group
	rounds.SetLimit(*atOnceFlag)
	for _, seed := range seeds(t) {
		rounds.Go(func() error {
			t.Run(fmt.Sprintf("seed=%d", seed), func(t *testing.T) { newRound(t, draw(seed), totals).execute() })
			return nil
		})
	}
	require.NoError(t, rounds.Wait())
	t.Log("\n" + totals.String())
}

func TestDefaultSeedsHaveEveryProviderAndCommand(t *testing.T) {
	var drawn []recipe
	for _, seed := range defaultSeeds {
		drawn = append(drawn, draw(seed))
	}
	for _, provider := range providers {
		assert.True(t, slices.ContainsFunc(drawn, func(r recipe) bool { return r.provider == provider }), provider)
	}
	for _, command := range commands {
		assert.True(t, slices.ContainsFunc(drawn, func(r recipe) bool { return r.command == command }), command)
	}
}

func TestTwoHundredSeedsDrawEveryFault(t *testing.T) {
	drawn := map[faultKind]int{}
	for seed := range uint64(200) {
		for _, f := range draw(seed + 1).faults {
			drawn[f.kind]++
		}
	}
	for _, kind := range slices.Concat(slowFaults, briefFaults) {
		assert.GreaterOrEqual(t, drawn[kind], 3, kind)
	}
}

// counters counts what really happened, since a round may end before a fault's trigger fires.
type counters struct {
	mu     sync.Mutex
	counts map[string]int
}

func (c *counters) add(what string, count int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.counts[what] += count
}

func (c *counters) String() string {
	var text strings.Builder
	for _, what := range slices.Sorted(maps.Keys(c.counts)) {
		fmt.Fprintf(&text, "%6d %s\n", c.counts[what], what)
	}
	return text.String()
}
