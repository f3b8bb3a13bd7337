package rest

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"
	"unicode"

	"github.com/thaw-restore/thaw/internal/provider"
)

const longestMessage = 600

// Broken describes a call that got no answer, or only a part of one.
func Broken(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if failure, ok := errors.AsType[*provider.Error](err); ok {
		return failure
	}
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err
	}
	if neverConnected(err) {
		return Errorf(provider.Unreachable, "%v; check the endpoint, the region and the network", err)
	}
	return Errorf(provider.Transient, "%v", err)
}

func neverConnected(err error) bool {
	if op, ok := errors.AsType[*net.OpError](err); ok && (op.Op == "dial" || op.Op == "proxyconnect") {
		return true
	}
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	return untrusted || notTLS
}

// KindOfStatus sorts a refusal of which nothing but the status is understood.
func KindOfStatus(status int) provider.Kind {
	switch status {
	case http.StatusUnauthorized:
		return provider.BadCredentials
	case http.StatusForbidden:
		return provider.Denied
	case http.StatusNotFound:
		return provider.NotFound
	case http.StatusPreconditionFailed:
		return provider.Changed
	case http.StatusTooManyRequests:
		return provider.Throttled
	case http.StatusRequestTimeout:
		return provider.Transient
	case http.StatusNotImplemented:
		return provider.Rejected
	}
	if status >= http.StatusInternalServerError {
		return provider.Transient
	}
	return provider.Rejected
}

// Errorf returns a failure that has no code of the store's.
func Errorf(kind provider.Kind, format string, args ...any) error {
	return &provider.Error{Kind: kind, Message: fmt.Sprintf(format, args...)}
}

// Remark makes a server's words fit for one line of a terminal or a report.
func Remark(text string) string {
	words := strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) })
	return strings.TrimSuffix(strings.Join(words, " "), ".")
}

// clip shortens a message. It comes after secrets are blanked, since half of one would not be found.
func clip(message string) string {
	if letters := []rune(message); len(letters) > longestMessage {
		return string(letters[:longestMessage]) + "…"
	}
	return message
}

// Join puts a mend after a cause. Either may be empty.
func Join(cause, mend string) string {
	if cause == "" || mend == "" {
		return cause + mend
	}
	return cause + "; " + mend
}
