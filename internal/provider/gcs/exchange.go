package gcs

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/provider/rest"
)

const (
	longestErrorBody = 64 << 10

	pastTheEnd     = "requestedRangeNotSatisfiable"
	notSoftDeleted = "objectNotSoftDeleted"
)

// verbatimKey holds a *bytes.Buffer in a call's context, to receive the reply as it was sent.
type verbatimKey struct{}

// exchanger signs requests, and turns any answer but a success into a provider's error.
type exchanger struct {
	transport http.RoundTripper
	keys      *rest.Keyring
	// accepted tells a sign-in that has ended from one that never worked.
	accepted atomic.Bool
}

func (e *exchanger) RoundTrip(original *http.Request) (*http.Response, error) {
	request := original.Clone(original.Context())
	keys := e.keys.Held()
	if keys.Token != "" {
		request.Header.Set("Authorization", "Bearer "+keys.Token)
	}
	if keys.Project != "" {
		request.Header.Set("X-Goog-User-Project", keys.Project)
	}
	if strings.Contains("&"+request.URL.RawQuery, "&alt=media") {
		// Or else a gzip object comes unzipped, whatever the range. The client library bars this header.
		request.Header.Set("Accept-Encoding", "gzip")
	}
	response, err := rest.Send(e.transport, request)
	if err != nil {
		return nil, err
	}
	if response.StatusCode >= http.StatusMultipleChoices {
		return nil, e.refusal(response)
	}
	e.accepted.Store(true)
	if verbatim, ok := request.Context().Value(verbatimKey{}).(*bytes.Buffer); ok {
		verbatim.Reset()
		response.Body = struct {
			io.Reader
			io.Closer
		}{io.TeeReader(response.Body, verbatim), response.Body}
	}
	return response, nil
}

func (e *exchanger) refusal(response *http.Response) error {
	reason, message := readError(response)
	status, lower := response.StatusCode, strings.ToLower(message)
	kind, mend := rest.KindOfStatus(status), ""
	switch {
	case status == http.StatusRequestedRangeNotSatisfiable:
		reason = pastTheEnd
	case status == http.StatusNotModified: // How a failed not-match precondition is answered.
		kind = provider.Changed
	case status == http.StatusUnauthorized && (e.accepted.Load() || strings.Contains(lower, "expired")):
		kind = provider.ExpiredCredentials
	case status == http.StatusNotFound && strings.Contains(lower, "bucket does not exist"):
		kind, mend = provider.NoBucket, "check the bucket's name"
	case reason == "rateLimitExceeded", reason == "userRateLimitExceeded":
		kind = provider.Throttled
	case reason == "SoftDeletePolicyRequired", reason == "softDeletePolicyNotSet":
		kind, mend = provider.Rejected, "the bucket has no soft delete policy, so it can restore nothing"
	case reason == "retentionPolicyNotMet":
		kind = provider.Rejected
	case status == http.StatusBadRequest && strings.Contains(lower, "requester pays"):
		kind, mend = provider.Denied, "name the project that pays with --billing-project"
	}
	message = cmp.Or(rest.Remark(message), fmt.Sprintf("the store answered %d %s", status, http.StatusText(status)))
	return &provider.Error{Kind: kind, Code: rest.Remark(reason), Message: rest.Join(message, mend)}
}

// readError reads and closes a response. Downloads fail in plain text, and gateways in HTML.
func readError(response *http.Response) (reason, message string) {
	body, _ := io.ReadAll(io.LimitReader(response.Body, longestErrorBody)) // The status stands in for a lost body.
	_ = response.Body.Close()
	var reply struct {
		Error struct {
			Message string `json:"message"`
			Errors  []struct {
				Reason string `json:"reason"`
			} `json:"errors"`
		} `json:"error"`
	}
	if json.Unmarshal(body, &reply) != nil && !bytes.ContainsAny(body, "<\x00") {
		return "", string(body)
	}
	if len(reply.Error.Errors) > 0 {
		reason = reply.Error.Errors[0].Reason
	}
	return reason, reply.Error.Message
}

func hasReason(err error, reason string) bool {
	failure, ok := errors.AsType[*provider.Error](err)
	return ok && failure.Code == reason
}

// aboutBucket reads the failure of a call in which nothing but the bucket can be missing.
func aboutBucket(err error) error {
	if failure, ok := errors.AsType[*provider.Error](err); ok && failure.Kind == provider.NotFound {
		return &provider.Error{Kind: provider.NoBucket, Code: failure.Code, Message: failure.Message}
	}
	return err
}
