package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/sim/simtest"
	"github.com/thaw-restore/thaw/internal/testenv/binary"
	"github.com/thaw-restore/thaw/internal/testenv/offline"
	"github.com/thaw-restore/thaw/restore"
)

const bucket = "vault"

// world is a user and a simulated cloud.
type world struct {
	*binary.User
	t     *testing.T
	cloud *sim.Cloud
	url   string
}

// newWorld makes the test parallel. Its windows last for minutes, so that none closes on a busy machine.
func newWorld(t *testing.T, options sim.Options) *world {
	t.Helper()
	t.Parallel()
	if options.TimeScale == 0 {
		options.TimeScale = 720
	}
	if options.ThawTime == 0 {
		options.ThawTime = 1
	}
	cloud, url := simtest.Start(t, options)
	cloud.CreateBucket(sim.Bucket{Name: bucket})
	env := append(cloud.Env(url), fmt.Sprint("THAW_TIME_SCALE=", options.TimeScale))
	return &world{User: binary.NewUser(t, env...), t: t, cloud: cloud, url: url}
}

// fill stores objects of one class as PREFIX00, PREFIX01 and so on.
func (w *world) fill(prefix, class string, count int) {
	for i := range count {
		w.cloud.Put(bucket, sim.Object{Key: fmt.Sprintf("%s%02d", prefix, i), Class: class, Size: int64(40_000 + i)})
	}
}

func (w *world) requests() int { return w.cloud.Record().Count(sim.OpRestore) }

// elsewhere is a shell that has the user's credentials, and none of the variables that say where the cloud is.
func (w *world) elsewhere() *binary.User {
	// The proxy refuses every request, so that a command which lost its endpoint reaches no real cloud.
	return w.With("AWS_ENDPOINT_URL=", "AWS_REGION=", "THAW_TIME_SCALE=", "HTTPS_PROXY=http://"+offline.Address())
}

func (w *world) restores() (all []restore.Status) {
	w.t.Helper()
	require.NoError(w.t, json.Unmarshal([]byte(w.Run("list", "--json").Exits(0).Stdout), &all))
	return all
}

// only returns the one restore that there must be.
func (w *world) only() restore.Status {
	w.t.Helper()
	all := w.restores()
	require.Len(w.t, all, 1)
	return all[0]
}

func (w *world) fees(args ...string) []restore.FeeEvent {
	w.t.Helper()
	return jsonLines[restore.FeeEvent](w.t,
		w.Run(append([]string{"fees", "--format", "jsonl"}, args...)...).Exits(0).Stdout)
}

// assertPaidOnce checks that the cloud billed so many retrievals, one an object, and that the ledger agrees.
func (w *world) assertPaidOnce(retrievals int) {
	w.t.Helper()
	assert.Equal(w.t, retrievals, w.cloud.Record().Retrievals)
	var sum decimal.Decimal
	paid := map[string]int{}
	for _, fee := range w.fees() {
		if fee.Kind == restore.FeeRetrieval {
			sum = sum.Add(*fee.Amount)
			paid[fee.Key]++
			assert.Equal(w.t, 1, paid[fee.Key], fee.Key)
		}
	}
	assert.Len(w.t, paid, retrievals)
	assert.Equal(w.t, w.cloud.Bill().Totals[sim.Retrieval].Amount.String(), sum.String())
}

// assertDelivered checks that a directory holds a folder's objects byte for byte, and nothing else.
func assertDelivered(t *testing.T, cloud *sim.Cloud, folder, dir string) {
	t.Helper()
	files := filesIn(t, dir)
	objects := 0
	for _, key := range cloud.Keys(bucket) {
		if name, inside := strings.CutPrefix(key, folder); inside {
			objects++
			object, _ := cloud.Stat(bucket, key)
			assert.True(t, bytes.Equal(object.Bytes(), files[name]), "%s differs", name)
		}
	}
	assert.Positive(t, objects)
	assert.Equal(t, objects, len(files), "the number of files")
}

func filesIn(t *testing.T, dir string) map[string][]byte {
	t.Helper()
	files := map[string][]byte{}
	require.NoError(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[name], err = os.ReadFile(filepath.Join(dir, name))
		}
		return err
	}))
	return files
}

func assertNowhereIn(t *testing.T, dir string, secrets ...string) {
	t.Helper()
	for name, content := range filesIn(t, dir) {
		for _, secret := range secrets {
			assert.False(t, strings.Contains(name, secret) || bytes.Contains(content, []byte(secret)), "%s holds %s",
				name, secret)
		}
	}
}

func jsonLines[T any](t *testing.T, text string) (rows []T) {
	t.Helper()
	for line := range strings.Lines(text) {
		var row T
		require.NoError(t, json.Unmarshal([]byte(line), &row), line)
		rows = append(rows, row)
	}
	return rows
}

// hint returns the arguments of the command that the output says to run.
func hint(t *testing.T, output, verb string) []string {
	t.Helper()
	match := regexp.MustCompile(`(?m)thaw (` + verb + ` .*)$`).FindStringSubmatch(output)
	require.NotNil(t, match, "no line to %s in:\n%s", verb, output)
	return strings.Fields(match[1])
}

func awaitSaid(p *binary.Process, words string) {
	p.Await("it says "+words, func() bool { return strings.Contains(p.Stderr(), words) })
}
