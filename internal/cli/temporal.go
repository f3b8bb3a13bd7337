package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"time"

	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/contrib/envconfig"
	"go.temporal.io/sdk/log"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/control"
	"github.com/thaw-restore/thaw/internal/engine"
)

// temporal is a connection to the data directory's engine, or to a cluster.
type temporal struct {
	client.Client
	// engine is nil on a cluster.
	engine *engine.Engine
	// cluster is how the cluster was reached.
	cluster client.Options
}

func (t temporal) address() string {
	if t.engine != nil {
		return t.engine.Address()
	}
	return t.cluster.HostPort
}

func (t temporal) namespace() string { return cmp.Or(t.cluster.Namespace, engine.Namespace) }

func (t temporal) Close() {
	t.Client.Close()
	if t.engine != nil {
		t.engine.Close()
	}
}

func (a *app) backend(t temporal) control.Temporal {
	return control.Temporal{Client: t.Client, Namespace: t.namespace(), Searchable: t.engine != nil, Logger: a.logger()}
}

// usesCluster reports whether Temporal's own settings name a cluster to use in place of the engine.
func (a *app) usesCluster() bool {
	return !a.isolated && (os.Getenv("TEMPORAL_ADDRESS") != "" || os.Getenv("TEMPORAL_PROFILE") != "")
}

// engineOpener is engine.Open, which hosts the engine unless another process does, or engine.Join.
type engineOpener func(context.Context, engine.Options) (*engine.Engine, error)

// connect dials the cluster if there is one, and otherwise opens the engine. Options may set its port.
func (a *app) connect(ctx context.Context, open engineOpener, options engine.Options) (temporal, error) {
	if options.Logger == nil {
		options.Logger = a.logger()
	}
	if a.usesCluster() {
		return dialCluster(ctx, options.Logger)
	}
	var err error
	if options.Dir, err = a.privateDir(""); err != nil {
		return temporal{}, err
	}
	if a.isolated {
		options.Port = engine.AnyPort
	}
	options.SearchAttributes.Keywords, options.SearchAttributes.KeywordLists = contract.SearchAttributes()
	local, err := open(ctx, options)
	if errors.Is(err, engine.ErrNotRunning) {
		return temporal{}, err
	}
	if err != nil {
		return temporal{}, a.explainFullDisk(err)
	}
	connected, err := local.Client(ctx)
	if err != nil {
		local.Close()
		return temporal{}, err
	}
	return temporal{Client: connected, engine: local}, nil
}

func dialCluster(ctx context.Context, logger *slog.Logger) (temporal, error) {
	options, err := envconfig.LoadDefaultClientOptions()
	if err != nil {
		return temporal{}, fmt.Errorf("read Temporal's settings: %w", err)
	}
	options.HostPort = cmp.Or(options.HostPort, client.DefaultHostPort)
	options.Logger = log.NewStructuredLogger(logger)
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	connected, err := client.DialContext(ctx, options)
	if err != nil {
		return temporal{}, fmt.Errorf("connect to Temporal at %s: %w; check TEMPORAL_ADDRESS, "+
			"and TEMPORAL_API_KEY or TEMPORAL_TLS_* if the cluster needs them; or unset it to use the built-in engine",
			options.HostPort, err)
	}
	return temporal{Client: connected, cluster: options}, nil
}
