package engine

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/log"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
)

const (
	redialInterval = 20 * time.Millisecond
	connectTimeout = 20 * time.Second
)

var errNoAnswer = errors.New("its host does not answer")

// Client returns a connected client, which the caller closes. While the engine
// changes hosts, its calls wait.
func (e *Engine) Client(ctx context.Context) (client.Client, error) {
	c, err := client.DialContext(ctx, e.ClientOptions())
	if err != nil {
		return nil, fmt.Errorf("connect to the engine: %w", err)
	}
	return c, nil
}

// ClientOptions returns the options that Client uses, for a caller that adds
// its own.
func (e *Engine) ClientOptions() client.Options {
	redial := backoff.Config{BaseDelay: redialInterval, Multiplier: 2, MaxDelay: 10 * redialInterval}
	return client.Options{
		// The dialer finds the address, so there is no name to resolve.
		HostPort:  "passthrough:///engine",
		Namespace: Namespace,
		Logger:    log.NewStructuredLogger(e.options.Logger),
		ConnectionOptions: client.ConnectionOptions{
			GrpcCompression:      &client.GrpcCompressionNone{},
			GetSystemInfoTimeout: connectTimeout,
			DialOptions: []grpc.DialOption{
				grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return e.dial(ctx) }),
				grpc.WithConnectParams(grpc.ConnectParams{
					Backoff:           redial,
					MinConnectTimeout: connectTimeout,
				}),
			},
		},
	}
}

// dial connects to the directory's engine, and waits until some process hosts
// it. Because it waits instead of failing, gRPC queues calls and the SDK's
// pollers do not back off.
func (e *Engine) dial(ctx context.Context) (net.Conn, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(e.lifetime, func() { cancel(context.Cause(e.lifetime)) })()
	for {
		host, err := e.dir.readRecord()
		if err == nil && e.dir.isSame(host.Dir) {
			if conn, err := dialHost(ctx, host); err == nil {
				if err := host.Schema.checkKnown(); err != nil {
					conn.Close()
					return nil, err
				}
				e.lastHost.Store(&host)
				return conn, nil
			}
		}
		if !sleep(ctx, redialInterval) {
			return nil, withSuspendedHint(context.Cause(ctx), host)
		}
	}
}

func withSuspendedHint(cause error, host hostRecord) error {
	if errors.Is(cause, errNoAnswer) && host.PID != 0 {
		return fmt.Errorf("%w: if process %d is suspended, resume it or end it", cause, host.PID)
	}
	return cause
}
