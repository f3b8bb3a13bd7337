package webhook

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/config"
	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/restore"
)

var secret = "whsec_" + base64.StdEncoding.EncodeToString([]byte("a key that is only for these tests"))

type fakeLedger struct{}

func (fakeLedger) GetByRun(context.Context, contract.Run) (*ledger.Restore, error) {
	return &ledger.Restore{Request: restore.Request{Labels: []string{"team=video"}}}, nil
}

func (fakeLedger) FeeTotals(context.Context, *ledger.Restore) ([]restore.QuoteLine, error) {
	return []restore.QuoteLine{
		{Kind: restore.FeeEgress},
		{Kind: restore.FeeRetrieval, Amount: new(decimal.New(25, -3))},
	}, nil
}

func feesEvent() contract.Event {
	return contract.Event{
		Run: contract.Run{Workflow: "w", ID: "r"}, Endpoint: "ops", Type: contract.EventFees, Sequence: 3,
		Time: time.Date(2026, 3, 1, 2, 0, 0, 0, time.UTC), Status: restore.Status{ID: "w", State: restore.Succeeded},
	}
}

// senderTo returns a sender with one endpoint. Each part of its URL contains "hush", which stands for a
// secret that no error may quote.
func senderTo(t *testing.T, handler http.HandlerFunc, events ...string) (*Sender, *httptest.Server) {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	t.Setenv("OPS_SECRET", secret+"\r\n")
	url := strings.Replace(server.URL, "://", "://hush:hush@", 1) + "/hush?token=hush"
	webhooks := map[string]config.Webhook{"ops": {URL: url, SecretEnv: "OPS_SECRET", Events: events}}
	sender, err := New(webhooks, fakeLedger{})
	require.NoError(t, err)
	return sender, server
}

func TestAnEventIsSignedAndHasTheDocumentedForm(t *testing.T) {
	verifier, err := standardwebhooks.NewWebhook(secret)
	require.NoError(t, err)
	bodies := make(chan string, 1)
	sender, _ := senderTo(t, func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		assert.NoError(t, verifier.Verify(body, r.Header))
		bodies <- string(body)
	})
	require.NoError(t, sender.Send(t.Context(), feesEvent()))
	assert.JSONEq(t, `{"type": "restore.fees", "timestamp": "2026-03-01T02:00:00Z", "data": {
		"id": "w", "state": "succeeded", "sequence": 3, "labels": ["team=video"],
		"objects": {"total": 0, "ready": 0, "delivered": 0, "skipped": 0, "failed": 0, "pending": 0},
		"bytes": 0, "delivered_bytes": 0, "unrequested": 0, "thawing": 0,
		"cost": {"currency": "", "quoted": null, "spent": null},
		"fees": [{"kind": "egress", "amount": null}, {"kind": "retrieval", "amount": "0.025"}]}}`, <-bodies)
}

func TestAnIDComesFromRunTypeAndSequence(t *testing.T) {
	changed := func(change func(*contract.Event)) string {
		event := feesEvent()
		change(&event)
		return eventID(event)
	}
	id := eventID(feesEvent())
	assert.Equal(t, id, changed(func(e *contract.Event) {
		e.Endpoint, e.Time, e.Run.Ledger = "other", time.Now(), "l"
	}))
	assert.NotEqual(t, id, changed(func(e *contract.Event) { e.Run.ID = "other" }))
	assert.NotEqual(t, id, changed(func(e *contract.Event) { e.Type = contract.EventReady }))
	assert.NotEqual(t, id, changed(func(e *contract.Event) { e.Sequence++ }))
}

func TestOnlyChosenEventsAreSent(t *testing.T) {
	var calls atomic.Int32
	sender, _ := senderTo(t, func(http.ResponseWriter, *http.Request) { calls.Add(1) }, "ready", "restore.finished")
	for _, kind := range eventTypes {
		event := feesEvent()
		event.Type = kind
		require.NoError(t, sender.Send(t.Context(), event))
	}
	assert.EqualValues(t, 2, calls.Load())
}

func TestFailuresQuoteNoSecretAndOnlyGoneIsFinal(t *testing.T) {
	answer := func(status int) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			assert.Equal(t, "/hush", r.URL.Path, "a redirect was followed")
			w.Header().Set("Location", "/hush/elsewhere")
			http.Error(w, r.URL.String(), status)
		}
	}
	echo := func(w http.ResponseWriter, r *http.Request) {
		if conn, _, err := http.NewResponseController(w).Hijack(); assert.NoError(t, err) {
			fmt.Fprintf(conn, "%s\r\n\r\n", r.URL)
			conn.Close()
		}
	}
	for want, handler := range map[string]http.HandlerFunc{
		"410 Gone":                   answer(410),
		"404 Not Found":              answer(404),
		"503":                        answer(503),
		"redirects are not followed": answer(307),
		"without a valid reply":      echo,
		"could not be reached: dial": nil,
	} {
		sender, server := senderTo(t, handler)
		if handler == nil {
			server.Close()
		}
		err := sender.Send(t.Context(), feesEvent())
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "hush")
		_, final := errors.AsType[*restore.Error](err)
		assert.Equal(t, want == "410 Gone", final, want)
	}
}

func TestWrongSettingsAreRefusedAtTheStart(t *testing.T) {
	for _, c := range []struct{ secret, event, want string }{
		{"", "ready", "webhooks.ops: the variable OPS_SECRET must hold the signing secret"},
		{"hush, no base64", "ready", "the secret in OPS_SECRET must be whsec_"},
		{"whsec_hush", "ready", "at least 24 bytes"},
		{secret, "done", `there is no event "done"`},
	} {
		t.Setenv("OPS_SECRET", c.secret)
		webhooks := map[string]config.Webhook{"ops": {SecretEnv: "OPS_SECRET", Events: []string{c.event}}}
		_, err := New(webhooks, fakeLedger{})
		require.ErrorContains(t, err, c.want)
		assert.NotContains(t, err.Error(), "hush")
	}
}
