package apps

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/client"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/sim/simtest"
	"github.com/thaw-restore/thaw/internal/testenv/binary"
	"github.com/thaw-restore/thaw/restore"
	"github.com/thaw-restore/thaw/starter"
)

const (
	bucket = "archive"
	// timeScale leaves a window of three days open for longer than any test takes.
	timeScale = 600
	// scenariosAtOnce is above the number of cores, since a scenario mostly waits.
	scenariosAtOnce = 8
)

// TestApps runs its scenarios in parallel on one service, each in a folder of its own, because
// an engine is slow to start.
func TestApps(t *testing.T) {
	s := newSite(t)
	t.Run("a missing secret stops the service", s.missingSecret)
	t.Run("schedules without a service", s.scheduleOffline)
	s.serve(t)

	var scenarios sync.WaitGroup
	slots := make(chan struct{}, scenariosAtOnce)
	for _, scenario := range []struct {
		name string
		run  func(*testing.T)
	}{
		{"backfill", s.backfill}, {"the life of a schedule", s.scheduleLife},
		{"a run above its cap", s.scheduleAboveCap},
		{"an interval", s.interval}, {"unknown prices", s.scheduleUnpriced}, {"wrong schedules", s.wrongSchedules},
		{"a schedule made without a service", s.scheduleResumed},
		{"example ondemand", s.exampleOnDemand}, {"example child", s.exampleChild},
		{"example typescript", s.exampleTypeScript},
		{"a small result", s.smallResult}, {"a large partial result", s.largeResult}, {"ids", s.ids}, {"hold", s.hold},
		{"approve", s.approve}, {"cancel", s.cancel}, {"terminate", s.terminate}, {"plan", s.plan},
		{"failures", s.failures}, {"raw JSON", s.rawJSON}, {"webhooks", s.webhooks}, {"overdue", s.overdue},
	} {
		slots <- struct{}{}
		scenarios.Go(func() {
			defer func() { <-slots }()
			t.Run(scenario.name, scenario.run)
		})
	}
	scenarios.Wait()
}

// site is a service with simulated clouds, an allowed directory and webhooks.
type site struct {
	owner *binary.User
	cloud *sim.Cloud
	// unpriced is a cloud for which thaw has no prices.
	unpriced *sim.Cloud
	hooks    *receiver
	// shared is the directory that the service allows.
	shared string

	service  *binary.Process
	address  string
	temporal client.Client
	thaw     *starter.Client
}

func newSite(t *testing.T) *site {
	cloud, url := simtest.Start(t, sim.Options{TimeScale: timeScale, ThawTime: 1})
	unpriced, unpricedURL := simtest.Start(t, sim.Options{Provider: sim.OBS, TimeScale: timeScale, ThawTime: 1})
	s := &site{cloud: cloud, unpriced: unpriced, hooks: newReceiver(t)}
	s.owner = binary.NewUser(t, cloud.Env(url)...).With(unpriced.Env(unpricedURL)...).
		With(fmt.Sprint("THAW_TIME_SCALE=", timeScale), "HOOK_SECRET="+hookSecret)
	s.shared = s.owner.Path("shared")
	require.NoError(t, os.Mkdir(s.shared, 0o755))
	s.owner.Write("thaw.toml", "[allow]\ndirectories = ['shared']\n"+s.hooks.configuration())
	return s
}

func (s *site) serve(t *testing.T) {
	s.service = s.owner.Start("serve", "--port", "0", "--ui-port", "0")
	s.service.Await("it prints its addresses", func() bool { return strings.HasSuffix(s.service.Stdout(), "\n") })
	s.address = regexp.MustCompile(`Temporal: +(\S+)`).FindStringSubmatch(s.service.Stdout())[1]
	var err error
	s.temporal, err = client.Dial(client.Options{HostPort: s.address, Logger: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	t.Cleanup(s.temporal.Close)
	s.thaw = starter.New(s.temporal)
}

// user is the service's owner, with failures that go to this test.
func (s *site) user(t *testing.T) *binary.User {
	user := binary.NewUser(t)
	user.Home, user.DataDir, user.Env = s.owner.Home, s.owner.DataDir, s.owner.Env
	return user
}

// put stores archived objects, and returns a request for their folder.
func (s *site) put(folder string, count int, like sim.Object) restore.Request {
	for i := range count {
		like.Key, like.Class = fmt.Sprintf("%s/%03d", folder, i), sim.Glacier
		if like.Data == nil {
			like.Size = max(like.Size, 100)
		}
		s.cloud.Put(bucket, like)
	}
	return restore.Request{Sources: []string{"s3://" + bucket + "/" + folder + "/"}}
}

// retrievals counts the thaws in a folder that the provider has billed.
func (s *site) retrievals(folder string) (count int) {
	for history := range s.cloud.Histories() {
		if strings.HasPrefix(history.Key, folder+"/") {
			count += history.Retrievals
		}
	}
	return count
}

func (s *site) start(t *testing.T, request restore.Request) *starter.Handle {
	t.Helper()
	handle, err := s.thaw.Start(testContext(t), request)
	require.NoError(t, err)
	return handle
}

func testContext(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), binary.Patience)
	t.Cleanup(cancel)
	return ctx
}

func await(t *testing.T, what string, condition func() bool) {
	t.Helper()
	for limit := time.Now().Add(binary.Patience); !condition(); time.Sleep(250 * time.Millisecond) {
		require.True(t, time.Now().Before(limit), "gave up waiting until %s", what)
	}
}

func awaitStatus(t *testing.T, handle *starter.Handle, wanted func(restore.Status) bool) (status restore.Status) {
	t.Helper()
	await(t, handle.ID()+" has the wanted status", func() bool {
		var err error
		status, err = handle.Status(testContext(t))
		require.NoError(t, err)
		require.True(t, wanted(status) || !status.State.Final(), "it has ended: %+v", status)
		return wanted(status)
	})
	return status
}

func requireFailure(t *testing.T, err error, kind restore.ErrorKind, field string) {
	t.Helper()
	require.ErrorIs(t, err, kind)
	var failure *restore.Error
	require.ErrorAs(t, err, &failure)
	require.Equal(t, field, failure.Field, failure.Message)
}
