// Package webhook sends a restore's events to endpoints, signed as Standard Webhooks. Its errors
// go into workflow histories, so they name an endpoint and never quote its URL or its reply.
package webhook

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"slices"
	"strconv"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/thaw-restore/thaw/internal/config"
	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/restore"
)

const (
	replyTimeout = 15 * time.Second
	// maxReplyBytes is how much of a reply's body is drained, so that its connection can be reused.
	maxReplyBytes = 64 << 10
)

// Sender makes one delivery attempt for each call. The Webhook workflow does the retries.
type Sender struct {
	endpoints map[string]endpoint
	ledger    Ledger
	client    *http.Client
}

// New reads each endpoint's secret from the environment.
func New(webhooks map[string]config.Webhook, restores Ledger) (*Sender, error) {
	s := &Sender{endpoints: map[string]endpoint{}, ledger: restores, client: &http.Client{
		Timeout: replyTimeout,
		// Redirects are not followed, so that events go only to the configured URL.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
	for _, name := range slices.Sorted(maps.Keys(webhooks)) {
		var err error
		if s.endpoints[name], err = newEndpoint(webhooks[name]); err != nil {
			return nil, fmt.Errorf("webhooks.%s: %w", name, err)
		}
	}
	return s, nil
}

// Names returns the endpoints' names, in order.
func (s *Sender) Names() []string { return slices.Sorted(maps.Keys(s.endpoints)) }

// Send delivers an event, if its endpoint wants that type. A *restore.Error is not retryable.
func (s *Sender) Send(ctx context.Context, event contract.Event) error {
	to, known := s.endpoints[event.Endpoint]
	if !known {
		// This is retryable: another worker on the queue may have the endpoint, for example while a new
		// configuration is rolled out.
		return fmt.Errorf("this worker has no webhook %q in its %s", event.Endpoint, config.FileName)
	}
	if !slices.Contains(to.events, event.Type) {
		return nil
	}
	body, err := encode(ctx, s.ledger, event)
	if err != nil {
		return fmt.Errorf("read the ledger: %w", err)
	}
	status, err := s.post(ctx, to, eventID(event), body)
	switch {
	case err != nil:
		return fmt.Errorf("the webhook %q could not be reached: %s", event.Endpoint, redactedCause(err))
	case status == http.StatusGone:
		return restore.ErrUnavailable.Errorf("", "the webhook %q answered 410 Gone, so this event is not sent again",
			event.Endpoint)
	case status/100 == 3:
		return fmt.Errorf("the webhook %q answered %d, and redirects are not followed; configure the final URL",
			event.Endpoint, status)
	case status/100 != 2:
		return fmt.Errorf("the webhook %q answered %d %s", event.Endpoint, status, http.StatusText(status))
	}
	return nil
}

func (s *Sender) post(ctx context.Context, to endpoint, id string, body []byte) (status int, err error) {
	now := time.Now()
	signature, err := to.signer.Sign(id, now, body)
	if err != nil {
		return 0, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, to.url, bytes.NewReader(body))
	if err != nil {
		return 0, err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "thaw")
	request.Header.Set(standardwebhooks.HeaderWebhookID, id)
	request.Header.Set(standardwebhooks.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	request.Header.Set(standardwebhooks.HeaderWebhookSignature, signature)
	reply, err := s.client.Do(request)
	if err != nil {
		return 0, err
	}
	defer func() { _ = reply.Body.Close() }()
	_, _ = io.CopyN(io.Discard, reply.Body, maxReplyBytes) // Only the status matters.
	return reply.StatusCode, nil
}

// redactedCause describes a transport error without revealing the URL. It quotes only errors that name no
// more than the host; others may contain the URL, or a reply that echoes it.
func redactedCause(err error) string {
	if network, ok := errors.AsType[*net.OpError](err); ok {
		return network.Error()
	}
	if certificate, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return certificate.Error()
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return "no reply came in time"
	}
	return "the connection ended without a valid reply"
}
