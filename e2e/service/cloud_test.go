package service

import (
	"context"
	"encoding/pem"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"go.temporal.io/api/workflowservice/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/thaw-restore/thaw/internal/testenv/binary"
)

const (
	apiKey    = "the-right-api-key"
	namespace = "restores.a1b2c"
)

// frontend stands in for a hosted Temporal: one namespace, behind TLS and an API key, with no work to give.
type frontend struct {
	workflowservice.UnimplementedWorkflowServiceServer
	polled chan string
}

func (*frontend) GetSystemInfo(
	context.Context, *workflowservice.GetSystemInfoRequest,
) (*workflowservice.GetSystemInfoResponse, error) {
	return &workflowservice.GetSystemInfoResponse{}, nil
}

func (*frontend) DescribeNamespace(
	context.Context, *workflowservice.DescribeNamespaceRequest,
) (*workflowservice.DescribeNamespaceResponse, error) {
	return &workflowservice.DescribeNamespaceResponse{}, nil
}

func (f *frontend) PollActivityTaskQueue(
	ctx context.Context, poll *workflowservice.PollActivityTaskQueueRequest,
) (*workflowservice.PollActivityTaskQueueResponse, error) {
	select {
	case f.polled <- poll.GetNamespace() + " " + poll.GetTaskQueue().GetName():
	default:
	}
	<-ctx.Done()
	return nil, ctx.Err()
}

func checkKey(ctx context.Context, request any, _ *grpc.UnaryServerInfo, next grpc.UnaryHandler) (any, error) {
	if strings.Join(metadata.ValueFromIncomingContext(ctx, "authorization"), "") != "Bearer "+apiKey {
		return nil, status.Error(codes.Unauthenticated, "the key is not valid")
	}
	return next(ctx, request)
}

func TestTLSAndAnAPIKey(t *testing.T) {
	t.Parallel()
	hosted, routes := &frontend{polled: make(chan string, 1)}, grpc.NewServer(grpc.UnaryInterceptor(checkKey))
	workflowservice.RegisterWorkflowServiceServer(routes, hosted)
	server := httptest.NewUnstartedServer(routes)
	server.EnableHTTP2 = true
	server.StartTLS()
	t.Cleanup(server.Close)
	user := binary.NewUser(t, "TEMPORAL_ADDRESS="+server.Listener.Addr().String(), "TEMPORAL_NAMESPACE="+namespace,
		"TEMPORAL_API_KEY="+apiKey)
	assert.Contains(t, user.Run("worker").Exits(1).Stderr, "certificate")
	authority := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})
	user = user.With("TEMPORAL_TLS_SERVER_CA_CERT_PATH=" + user.Write("ca.pem", string(authority)))

	refused := user.With("TEMPORAL_API_KEY=another-api-key").Run("worker").Exits(1)
	d := startDaemon(user, "serve", "--task-queue", "archives", "--verbose")
	d.Await("it polls", func() bool { return len(hosted.polled) > 0 })
	d.stop(t)

	assert.Contains(t, refused.Stderr, "the key is not valid")
	assert.Equal(t, namespace+" archives", <-hosted.polled)
	assert.Empty(t, d.address("Web UI"), "a UI without a login would lend the key to anyone")
	assert.NotContains(t, refused.Stderr+d.Stderr(), "api-key")
}
