// Package server runs the four services of a Temporal server in this process,
// on loopback, over a SQL database that already has its schema.
package server

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strconv"

	"go.opentelemetry.io/otel/sdk/trace"
	"go.temporal.io/server/common/cluster"
	"go.temporal.io/server/common/config"
	"go.temporal.io/server/common/membership/static"
	"go.temporal.io/server/common/metrics"
	"go.temporal.io/server/common/primitives"
	"go.temporal.io/server/temporal"
	"go.uber.org/fx"
)

// ClusterName is stored in the database, so it can never change.
const ClusterName = "active"

const (
	loopback = "127.0.0.1"
	// portAttempts allows for another process taking a free port before a service
	// binds it.
	portAttempts = 8
)

// Config says where a server keeps its data and where it listens.
type Config struct {
	Store      config.SQL
	Visibility config.SQL
	// Port is the frontend's port. Zero picks a free one.
	Port   int
	Logger *slog.Logger
}

// Server is a running Temporal server.
type Server struct {
	address  string
	services temporal.Server
	failed   chan error
}

// Start returns once the server accepts calls. If it fails, it leaves no
// service running.
func Start(cfg Config) (*Server, error) {
	s, err := build(cfg)
	for attempt := 1; errors.Is(err, errPortTaken) && attempt < portAttempts; attempt++ {
		s, err = build(cfg)
	}
	if err != nil {
		return nil, err
	}
	if err := s.catchFatal(s.services.Start); err != nil {
		s.Stop()
		return nil, err
	}
	return s, nil
}

// Address is the frontend's host and port.
func (s *Server) Address() string { return s.address }

// Failed receives an error for which a standalone server would have exited.
func (s *Server) Failed() <-chan error { return s.failed }

// Stop returns once no service uses the database any more.
func (s *Server) Stop() { _ = s.services.Stop() }

// build makes the services and binds their ports, but starts nothing.
func build(cfg Config) (*Server, error) {
	ports, err := pickPorts(cfg.Port)
	if err != nil {
		return nil, err
	}
	hosts := map[primitives.ServiceName]static.Hosts{}
	for service, port := range ports {
		hosts[service] = static.SingleLocalHost(address(port))
	}
	s := &Server{address: hosts[primitives.FrontendService].Self, failed: make(chan error, 1)}
	// Without this, the OTEL_ variables of the user's shell would have the server send traces.
	noTraces := fx.Replace([]trace.SpanExporter{})
	return s, s.catchFatal(func() (err error) {
		s.services, err = temporal.NewServerFx(fx.Options(temporal.TopLevelModule, noTraces),
			temporal.WithConfig(staticConfig(cfg, ports)),
			temporal.ForServices(temporal.DefaultServices),
			temporal.WithStaticHosts(hosts),
			temporal.WithDynamicConfigClient(settings()),
			temporal.WithCustomMetricsHandler(metrics.NoopMetricsHandler),
			temporal.WithLogger(logger{out: cfg.Logger, fatal: s.failed}),
		)
		return err
	})
}

// catchFatal runs a step, and returns a call of the logger's Fatal during it as
// an error.
func (s *Server) catchFatal(step func() error) error {
	result, ended := make(chan error, 1), make(chan struct{})
	go func() {
		defer close(ended)
		defer func() {
			if cause := recover(); cause != nil && len(s.failed) == 0 {
				panic(cause)
			}
		}()
		result <- step()
	}()
	<-ended
	select {
	case err := <-s.failed:
		return err
	default:
		return <-result
	}
}

func staticConfig(cfg Config, ports map[primitives.ServiceName]int) *config.Config {
	services := map[string]config.Service{}
	for service, port := range ports {
		services[string(service)] = config.Service{RPC: config.RPC{BindOnIP: loopback, GRPCPort: port}}
	}
	frontend := address(ports[primitives.FrontendService])
	return &config.Config{
		Global:       config.Global{Membership: config.Membership{BroadcastAddress: loopback}},
		Services:     services,
		PublicClient: config.PublicClient{HostPort: frontend},
		Persistence: config.Persistence{
			DefaultStore:     "store",
			VisibilityStore:  "visibility",
			NumHistoryShards: 1,
			DataStores: map[string]config.DataStore{
				"store":      {SQL: &cfg.Store},
				"visibility": {SQL: &cfg.Visibility},
			},
		},
		ClusterMetadata: &cluster.Config{
			FailoverVersionIncrement: 10,
			MasterClusterName:        ClusterName,
			CurrentClusterName:       ClusterName,
			ClusterInformation: map[string]cluster.ClusterInformation{
				ClusterName: {Enabled: true, InitialFailoverVersion: 1, RPCAddress: frontend},
			},
		},
	}
}

// pickPorts holds each port until it has them all, so that they differ.
func pickPorts(frontend int) (map[primitives.ServiceName]int, error) {
	ports := map[primitives.ServiceName]int{
		primitives.FrontendService: frontend,
		primitives.HistoryService:  0,
		primitives.MatchingService: 0,
		primitives.WorkerService:   0,
	}
	for service, port := range ports {
		listener, err := net.Listen("tcp", address(port))
		if err != nil {
			return nil, fmt.Errorf("find a port for the %s service: %w", service, err)
		}
		defer listener.Close()
		ports[service] = listener.Addr().(*net.TCPAddr).Port
	}
	return ports, nil
}

func address(port int) string { return net.JoinHostPort(loopback, strconv.Itoa(port)) }
