package service

import (
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/client"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/binary"
	"github.com/thaw-restore/thaw/restore"
)

const (
	bucket    = "archive"
	timeScale = 600
)

// site is an operator with a simulated S3, on which a thaw takes a moment unless the object says otherwise.
type site struct {
	*binary.User
	cloud *sim.Cloud
	url   string
}

func newSite(t *testing.T) *site {
	cloud := sim.New(sim.Options{TimeScale: timeScale, ThawTime: 1})
	server := httptest.NewServer(cloud)
	t.Cleanup(server.Close)
	t.Cleanup(cloud.Close)
	env := append(cloud.Env(server.URL), fmt.Sprint("THAW_TIME_SCALE=", timeScale))
	return &site{User: binary.NewUser(t, env...), cloud: cloud, url: server.URL}
}

// put stores archived objects, and returns the address of their folder.
func (s *site) put(folder string, count int, like sim.Object) string {
	for i := range count {
		like.Key, like.Class, like.Size = fmt.Sprintf("%s/%04d", folder, i), sim.Glacier, max(like.Size, 100)
		s.cloud.Put(bucket, like)
	}
	return "s3://" + bucket + "/" + folder + "/"
}

// daemon is a running "thaw serve" or "thaw worker".
type daemon struct{ *binary.Process }

func startDaemon(user *binary.User, args ...string) daemon {
	d := daemon{user.Start(append(args, "--http", "127.0.0.1:0", "--log-format", "json")...)}
	d.Await("it prints its addresses", func() bool { return strings.HasSuffix(d.Stdout(), "\n") })
	return d
}

func (s *site) serve() daemon { return startDaemon(s.User, "serve", "--port", "0", "--ui-port", "0") }

// address returns what the daemon has printed under a name.
func (d daemon) address(name string) string {
	if match := regexp.MustCompile(`(?m)^` + name + `: +(\S+)$`).FindStringSubmatch(d.Stdout()); match != nil {
		return match[1]
	}
	return ""
}

func (d daemon) dial(t *testing.T) client.Client {
	temporal, err := client.Dial(client.Options{HostPort: d.address("Temporal"), Logger: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	t.Cleanup(temporal.Close)
	return temporal
}

func (d daemon) stop(t *testing.T) {
	t.Helper()
	require.NoError(t, d.Cmd.Process.Signal(syscall.SIGTERM))
	d.Wait().Exits(0)
}

type logLine struct{ Level, Msg, Restore, State, Command, Error string }

// log requires every whole line so far to be JSON.
func (d daemon) log(t *testing.T) (lines []logLine) {
	for text := range strings.Lines(d.Stderr()) {
		if strings.HasSuffix(text, "\n") {
			var line logLine
			require.NoError(t, json.Unmarshal([]byte(text), &line), text)
			lines = append(lines, line)
		}
	}
	return lines
}

func get(t *testing.T, url, host string) (status int, body string) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, http.NoBody)
	require.NoError(t, err)
	request.Host = host
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return response.StatusCode, string(text)
}

func (d daemon) probe(t *testing.T, path string) (status int, body string) {
	return get(t, strings.TrimSuffix(d.address("Metrics"), "/metrics")+path, "")
}

// metrics returns each series by its name and labels.
func (d daemon) metrics(t *testing.T) map[string]float64 {
	_, text := d.probe(t, "/metrics")
	values := map[string]float64{}
	for _, match := range regexp.MustCompile(`(?m)^(thaw_\S+) (\S+)$`).FindAllStringSubmatch(text, -1) {
		value, err := strconv.ParseFloat(match[2], 64)
		require.NoError(t, err)
		values[match[1]] = value
	}
	return values
}

// detach hands a restore to the service, and returns its id.
func detach(user *binary.User, args ...string) string {
	return strings.TrimSpace(user.Run(append(args, "--detach")...).Exits(0).Stdout)
}

// awaitState waits until the ledger shows a restore in a state.
func (d daemon) awaitState(user *binary.User, id string, state restore.State) (result restore.Result) {
	d.Await(id+" is "+string(state), func() bool {
		outcome := user.Run("status", id, "--json")
		if outcome.Stdout != "" {
			result = outcome.Result()
		}
		return result.State == state
	})
	return result
}
