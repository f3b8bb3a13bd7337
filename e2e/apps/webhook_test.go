package apps

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/api/enums/v1"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/restore"
)

const (
	// hookToken is a secret in each endpoint's URL.
	hookToken = "t0ken-in-the-url"
	// watched is the restore whose events the endpoints fail. They accept all others, to keep the tests fast.
	watched = "watched"
)

var hookSecret = "whsec_" + base64.StdEncoding.EncodeToString([]byte("a key that is only for these tests"))

// delivery is one attempt, as a receiver reads it.
type delivery struct {
	endpoint, id string

	Type string
	Data struct {
		restore.Status
		Sequence int
		Labels   []string
		Fees     []restore.QuoteLine
	}
}

// receiver is the endpoints "flaky", which fails each event once, and "broken", which hangs up on
// "finished" and answers "fees" with 410.
type receiver struct {
	url        string
	mu         sync.Mutex
	deliveries []delivery
}

func newReceiver(t *testing.T) *receiver {
	verifier, err := standardwebhooks.NewWebhook(hookSecret)
	require.NoError(t, err)
	r := &receiver{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		body, err := io.ReadAll(request.Body)
		if err != nil {
			return // The service has been stopped.
		}
		d := delivery{endpoint: request.URL.Query().Get("name"), id: request.Header.Get("webhook-id")}
		assert.NoError(t, verifier.Verify(body, request.Header))
		assert.NoError(t, json.Unmarshal(body, &d))
		r.answer(w, d)
	}))
	t.Cleanup(server.Close)
	r.url = server.URL
	return r
}

func (r *receiver) answer(w http.ResponseWriter, d delivery) {
	r.mu.Lock()
	defer r.mu.Unlock()
	repeated := slices.ContainsFunc(r.deliveries, func(e delivery) bool {
		return e.endpoint == d.endpoint && e.id == d.id
	})
	r.deliveries = append(r.deliveries, d)
	switch {
	case d.Data.ID != watched:
	case d.endpoint == "flaky" && !repeated:
		w.WriteHeader(http.StatusServiceUnavailable)
	case d.endpoint == "broken" && d.Type == "restore.fees":
		w.WriteHeader(http.StatusGone)
	case d.endpoint == "broken":
		panic(http.ErrAbortHandler)
	}
}

func (r *receiver) configuration() string {
	const endpoint = "[webhooks.%[1]s]\nurl = '%[2]s/%[3]s?name=%[1]s'\nsecret_env = 'HOOK_SECRET'\n"
	return fmt.Sprintf(endpoint, "flaky", r.url, hookToken) +
		fmt.Sprintf(endpoint, "broken", r.url, hookToken) + "events = ['restore.finished', 'restore.fees']\n"
}

// received returns the attempts at an endpoint for one restore, by type.
func (r *receiver) received(endpoint, id string) map[string][]delivery {
	r.mu.Lock()
	defer r.mu.Unlock()
	byType := map[string][]delivery{}
	for _, d := range r.deliveries {
		if d.endpoint == endpoint && d.Data.ID == id {
			byType[d.Type] = append(byType[d.Type], d)
		}
	}
	return byType
}

func (s *site) missingSecret(t *testing.T) {
	said := s.user(t).With("HOOK_SECRET=").Run("serve", "--port", "0", "--ui-port", "0").Exits(1).Stderr
	assert.Contains(t, said, "webhooks.broken: the variable HOOK_SECRET must hold the signing secret")
}

func (s *site) webhooks(t *testing.T) {
	request := s.put("hooks", 3, sim.Object{})
	request.ID, request.MaxCost, request.Labels = watched, new(decimal.Zero), []string{"team=video"}
	handle := s.start(t, request)
	await(t, "approval is asked for", func() bool { return len(s.hooks.received("flaky", watched)) > 0 })
	asked := s.hooks.received("flaky", watched)["restore.approval_needed"][0]
	_, err := handle.Approve(testContext(t), restore.Approval{MaxCost: asked.Data.Cost.Needed})
	require.NoError(t, err)
	result, err := handle.Wait(testContext(t))
	require.NoError(t, err, "a dead endpoint fails no restore")

	ids := map[string]bool{}
	for i, kind := range []string{"restore.approval_needed", "restore.ready", "restore.finished", "restore.fees"} {
		await(t, kind+" is retried", func() bool { return len(s.hooks.received("flaky", watched)[kind]) >= 2 })
		attempts := s.hooks.received("flaky", watched)[kind]
		assert.Equal(t, attempts[0], attempts[1], "a retry has the same id and content")
		assert.Equal(t, i+1, attempts[0].Data.Sequence)
		assert.Equal(t, request.Labels, attempts[0].Data.Labels)
		ids[attempts[0].id] = true
	}
	assert.Len(t, ids, 4)

	totals := map[restore.FeeKind]decimal.Decimal{}
	for _, fee := range result.Fees {
		totals[fee.Kind] = totals[fee.Kind].Add(*fee.Amount)
	}
	lines := s.hooks.received("flaky", watched)["restore.fees"][0].Data.Fees
	require.Len(t, lines, len(totals))
	for _, line := range lines {
		assert.Equal(t, totals[line.Kind].String(), line.Amount.String(), line.Kind)
	}
	s.checkBrokenEndpoint(t)
}

func (s *site) checkBrokenEndpoint(t *testing.T) {
	const gone, dead = watched + "/webhook-4-broken", watched + "/webhook-3-broken"
	require.ErrorContains(t, s.temporal.GetWorkflow(testContext(t), gone, "").Get(testContext(t), nil), "410 Gone")
	await(t, "the dead endpoint is retried", func() bool {
		return len(s.hooks.received("broken", watched)["restore.finished"]) >= 3
	})
	received := s.hooks.received("broken", watched)
	assert.Len(t, received["restore.fees"], 1)
	assert.ElementsMatch(t, []string{"restore.finished", "restore.fees"}, slices.Collect(maps.Keys(received)))

	var recorded strings.Builder
	for _, id := range []string{watched, gone, dead} {
		described, err := s.temporal.DescribeWorkflowExecution(testContext(t), id, "")
		require.NoError(t, err)
		recorded.WriteString(described.String())
		const allEvents = enums.HISTORY_EVENT_FILTER_TYPE_ALL_EVENT
		events := s.temporal.GetWorkflowHistory(testContext(t), id, "", false, allEvents)
		for events.HasNext() {
			event, err := events.Next()
			require.NoError(t, err)
			recorded.WriteString(event.String())
		}
	}
	require.Contains(t, recorded.String(), "could not be reached")
	for _, secret := range []string{hookToken, strings.TrimPrefix(hookSecret, "whsec_")} {
		assert.NotContains(t, recorded.String()+s.service.Stderr(), secret)
	}
}

func (s *site) overdue(t *testing.T) {
	request := s.put("overdue", 1, sim.Object{ThawTime: sim.Never})
	request.Tier, request.Timeout = restore.Expedited, restore.Duration(1000*time.Hour)
	handle := s.start(t, request)
	await(t, "it is reported overdue", func() bool {
		return len(s.hooks.received("flaky", handle.ID())["restore.overdue"]) > 0
	})
	assert.True(t, s.hooks.received("flaky", handle.ID())["restore.overdue"][0].Data.Overdue)

	require.NoError(t, handle.Cancel(testContext(t)))
	await(t, "its end is reported", func() bool {
		return len(s.hooks.received("flaky", handle.ID())["restore.finished"]) > 0
	})
	received := s.hooks.received("flaky", handle.ID())
	assert.Equal(t, restore.Cancelled, received["restore.finished"][0].Data.State)
	assert.Empty(t, received["restore.ready"])
}
