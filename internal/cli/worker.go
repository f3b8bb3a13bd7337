package cli

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"go.temporal.io/sdk/client"

	"github.com/thaw-restore/thaw/internal/config"
	"github.com/thaw-restore/thaw/internal/control"
	"github.com/thaw-restore/thaw/internal/engine"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/metrics"
	"github.com/thaw-restore/thaw/internal/steps"
	"github.com/thaw-restore/thaw/restore"
	"github.com/thaw-restore/thaw/worker"
)

// service is a run of "thaw serve" or "thaw worker".
type service struct {
	*app
	queue, httpAddress, logFormat string
	timeScale                     float64
	// port is the engine's, and ui is nil for a worker alone.
	port int
	ui   *engine.UIOptions

	// log is thaw's own, and temporalLog is Temporal's.
	log, temporalLog *slog.Logger
	// addresses are the lines that are printed once all is ready.
	addresses []string
}

func (a *app) workerCommand() *cobra.Command {
	s := &service{app: a}
	cmd := &cobra.Command{
		Use:   "worker",
		Short: "Run a worker of the service, on any Temporal cluster",
		Long: `Run a worker for the restores that apps, schedules and --detach start.

Temporal's own settings name the cluster: TEMPORAL_ADDRESS, TEMPORAL_NAMESPACE, TEMPORAL_API_KEY,
TEMPORAL_TLS_* or TEMPORAL_PROFILE. Without them, the worker uses the data directory's engine.
All workers of a queue need the same ledger. Local paths and writes to buckets are closed until
[allow] in thaw.toml opens them.`,
		Example: `  TEMPORAL_ADDRESS=temporal:7233 thaw worker --ledger postgres://thaw@db/thaw --http :9090`,
		Args:    arguments(0, 0),
		RunE:    func(cmd *cobra.Command, _ []string) error { return s.run(cmd.Context()) },
	}
	s.addFlags(cmd)
	return cmd
}

func (s *service) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&s.queue, "task-queue", restore.TaskQueue, "the `queue` to work on")
	flags.StringVar(&s.httpAddress, "http", "",
		"serve /healthz, /readyz and /metrics on this `address`, such as 127.0.0.1:9090")
	flags.StringVar(&s.logFormat, "log-format", "text", "the `format` of the log on standard error: text or json")
	flags.Var(scaleValue(&s.timeScale), "time-scale", timeScaleUsage)
}

// run works until it gets a signal to stop. That exits with 0, even during startup.
func (s *service) run(ctx context.Context) error {
	if err := s.applyFlags(); err != nil {
		return err
	}
	file, err := config.Load(s.configPath())
	if err != nil {
		return err
	}
	err = s.withRestores(ctx, func(restores control.Restores) error { return s.work(ctx, file, restores.Ledger) })
	if ctx.Err() != nil {
		s.log.Info("stopped")
		return nil
	}
	return err
}

func (s *service) applyFlags() (err error) {
	switch strings.ToLower(s.logFormat) {
	case "text":
		s.log = slog.New(slog.NewTextHandler(s.stderr, nil))
	case "json":
		s.log = slog.New(slog.NewJSONHandler(s.stderr, nil))
	default:
		return fmt.Errorf("--log-format must be text or json, not %q", s.logFormat)
	}
	if s.temporalLog = slog.New(slog.DiscardHandler); s.verbose {
		s.temporalLog = s.log.With("from", "temporal")
	}
	if strings.TrimSpace(s.queue) == "" {
		return errors.New("--task-queue can't be empty")
	}
	if s.timeScale == 0 {
		s.timeScale, err = timeScaleOfEnvironment()
	}
	return err
}

func (s *service) work(ctx context.Context, file *config.File, l *ledger.Ledger) error {
	// A busy port is found before any work is taken.
	listener, err := s.listen(ctx)
	if err != nil {
		return err
	}
	if listener != nil {
		defer func() { _ = listener.Close() }()
	}
	connected, err := s.connect(ctx, engine.Open, engine.Options{Port: s.port, Logger: s.temporalLog})
	if err != nil {
		return err
	}
	defer connected.Close()
	if connected.engine == nil && !ledger.IsPostgres(s.ledgerLocation()) {
		s.log.Warn("the ledger is a file on this machine; " +
			"to add workers elsewhere, give them all the same --ledger postgres://")
	}
	s.addAddress("Temporal", connected.address())
	s.addAddress("Task queue", s.queue)
	closeUI, err := s.serveUI(connected)
	if err != nil {
		return err
	}
	defer closeUI()

	collector := metrics.New(l, s.queue, s.log)
	runner := &steps.Runner{
		Ledger: l, Access: worker.NewAccess(file, false), Queue: s.queue, TimeScale: s.timeScale,
		Answered: collector.Answered,
	}
	if runner.TempDir, err = s.privateDir("tmp"); err != nil {
		return err
	}
	working, err := worker.Start(ctx, worker.Options{
		Client: connected.Client, Namespace: connected.namespace(), Config: file, Steps: runner, Logger: s.log,
		Searchable: connected.engine != nil, ManyMachines: ledger.IsPostgres(s.ledgerLocation()),
	})
	if err != nil {
		return err
	}
	if listener != nil {
		defer s.serveHTTP(listener, collector.Handler(probes(ctx, l, connected)...))()
	}
	defer working.Stop()

	s.log.Info("ready", "version", buildVersion(), "temporal", connected.address(),
		"namespace", connected.namespace(), "queue", s.queue, "ledger", l.Identity(), "config", file.Path)
	// In one write, so that whoever reads the first line has them all.
	_, _ = s.stdout.WriteString(strings.Join(s.addresses, "")) // A service runs on if nobody reads this.
	select {
	case <-ctx.Done():
		s.log.Info("stopping")
		return nil
	case err := <-working.Failed():
		return fmt.Errorf("the worker has stopped: %w", err)
	}
}

func (s *service) addAddress(name, address string) {
	s.addresses = append(s.addresses, fmt.Sprintf("%-11s %s\n", name+":", address))
}

// listen returns nil without --http.
func (s *service) listen(ctx context.Context) (listener net.Listener, err error) {
	if s.httpAddress == "" {
		return listener, nil
	}
	if listener, err = new(net.ListenConfig).Listen(ctx, "tcp", s.httpAddress); err != nil {
		return nil, fmt.Errorf("--http: %w; give a free address, such as 127.0.0.1:9090 or :9090", err)
	}
	return listener, nil
}

func (s *service) serveHTTP(listener net.Listener, handler http.Handler) (stop func()) {
	server := &http.Server{
		Handler: handler, ReadHeaderTimeout: time.Minute, ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
	}
	go func() { _ = server.Serve(listener) }() // It ends with stop.
	s.addAddress("Metrics", "http://"+listener.Addr().String()+"/metrics")
	return func() { _ = server.Close() }
}

// probes say that a worker is ready while it has not been told to stop, and has what it needs.
func probes(life context.Context, l *ledger.Ledger, connected temporal) []metrics.Probe {
	return []metrics.Probe{
		{Name: "worker", Check: func(context.Context) error { return life.Err() }},
		{Name: "ledger", Check: l.Ping},
		{Name: "temporal", Check: func(ctx context.Context) error {
			_, err := connected.CheckHealth(ctx, &client.CheckHealthRequest{})
			return err
		}},
	}
}
