// Package rest holds what every adapter needs to talk to a store over HTTP: where it is, the keys,
// the connections, and reads that can be trusted.
package rest

import (
	"crypto/tls"
	"net"
	"net/http"
	"time"
)

const (
	connectTimeout = 10 * time.Second
	// S3 drops a connection that is idle for 20 seconds, and a restore sent on it would be in doubt.
	idleTimeout = 15 * time.Second
	idlePerHost = 1024
	// A small object and its headers come in one read.
	readBuffer = 64 << 10
)

// NewTransport returns connections fit for hundreds of calls at once. It decodes no body, and
// leaves deadlines to each call's context. It speaks HTTP/1.1 only, because HTTP/2 would squeeze
// parallel downloads through one connection. It replays no POST or PUT that may have left.
func NewTransport() *http.Transport {
	var protocols http.Protocols
	protocols.SetHTTP1(true)
	dialer := net.Dialer{Timeout: connectTimeout, KeepAlive: 30 * time.Second}
	return &http.Transport{
		Proxy:               http.ProxyFromEnvironment,
		Protocols:           &protocols,
		DialContext:         dialer.DialContext,
		TLSClientConfig:     &tls.Config{MinVersion: tls.VersionTLS12, ClientSessionCache: tls.NewLRUClientSessionCache(0)},
		TLSHandshakeTimeout: connectTimeout,
		MaxIdleConnsPerHost: idlePerHost,
		IdleConnTimeout:     idleTimeout,
		ReadBufferSize:      readBuffer,
		DisableCompression:  true,
	}
}

// Send makes one exchange, and follows no redirect. A failure is already a provider's error.
func Send(transport http.RoundTripper, request *http.Request) (*http.Response, error) {
	response, err := transport.RoundTrip(request)
	if err != nil {
		return nil, Broken(request.Context(), err)
	}
	return response, nil
}
