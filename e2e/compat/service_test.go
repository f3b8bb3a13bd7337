package compat

import (
	"encoding/base64"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"regexp"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/log"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/sim/simtest"
	"github.com/thaw-restore/thaw/internal/testenv/binary"
	"github.com/thaw-restore/thaw/restore"
	"github.com/thaw-restore/thaw/starter"
)

// serviceScale makes a day 12 s long.
const serviceScale = 7200

// service is "thaw serve" with a simulator, a webhook's endpoint and a client.
type service struct {
	t        *testing.T
	cloud    *sim.Cloud
	user     *binary.User
	temporal client.Client
	thaw     *starter.Client
}

var temporalAddress = regexp.MustCompile(`Temporal\W+(127\.0\.0\.1:\d+)\s`)

func startService(t *testing.T) *service {
	cloud, endpoint := simtest.Start(t, sim.Options{TimeScale: serviceScale})
	hooks := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	t.Cleanup(hooks.Close)
	user := binary.NewUser(t, append(cloud.Env(endpoint), fmt.Sprint("THAW_TIME_SCALE=", serviceScale),
		"HOOK_SECRET=whsec_"+base64.StdEncoding.EncodeToString(make([]byte, 32)))...)
	user.Write("files/.keep", "")
	user.Write("thaw.toml", fmt.Sprintf(
		"[allow]\ndirectories = [\"files\"]\nwrite_buckets = [\"s3://%s\"]\n"+
			"[webhooks.app]\nurl = %q\nsecret_env = \"HOOK_SECRET\"\n", bucket, hooks.URL))

	serve := user.Start("serve", "--port", "0", "--ui-port", "0")
	serve.Await("it prints its address", func() bool { return temporalAddress.MatchString(serve.Stdout()) })
	temporal, err := client.DialContext(t.Context(), client.Options{
		HostPort: temporalAddress.FindStringSubmatch(serve.Stdout())[1],
		Logger:   log.NewStructuredLogger(slog.New(slog.DiscardHandler)),
	})
	require.NoError(t, err)
	t.Cleanup(temporal.Close)
	return &service{t: t, cloud: cloud, user: user, temporal: temporal, thaw: starter.New(temporal)}
}

func (s *service) await(what string, condition func() bool) {
	s.t.Helper()
	require.Eventually(s.t, condition, binary.Patience, 250*time.Millisecond, "gave up waiting until %s", what)
}

// put stores objects in a folder, and returns a request for it that has the folder's name as its id.
func (s *service) put(folder string, objects ...sim.Object) restore.Request {
	for i, object := range objects {
		object.Key, object.Size = fmt.Sprintf("%s/%04d", folder, i), max(object.Size, 1<<10)
		s.cloud.Put(bucket, object)
	}
	return restore.Request{ID: folder, Sources: []string{fmt.Sprintf("s3://%s/%s/", bucket, folder)}}
}

func (s *service) start(request restore.Request) *starter.Handle {
	handle, err := s.thaw.Start(s.t.Context(), request)
	require.NoError(s.t, err)
	return handle
}

func (s *service) awaitState(handle *starter.Handle, state restore.State) (status restore.Status) {
	s.t.Helper()
	s.await(handle.ID()+" is "+string(state), func() bool {
		status, _ = handle.Status(s.t.Context()) // A failed query is retried.
		return status.State == state
	})
	return status
}

func (s *service) approve(handle *starter.Handle, approval restore.Approval) {
	_, err := handle.Approve(s.t.Context(), approval)
	require.NoError(s.t, err)
}
