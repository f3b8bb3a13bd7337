package cli

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/thaw-restore/thaw/internal/engine"
)

func (a *app) serveCommand() *cobra.Command {
	s := &service{app: a, ui: &engine.UIOptions{}}
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the service: Temporal, its web UI and a worker",
		Long: `Run Temporal, its web UI and a worker, for the restores that apps, schedules and --detach start.
It prints the addresses in use once it is ready. With TEMPORAL_ADDRESS set, it uses that cluster.

Temporal and the UI listen on loopback and have no login, so every user of this machine can reach
them. Local paths and writes to buckets are closed until [allow] in thaw.toml opens them.`,
		Example: `  thaw serve
  thaw restore s3://archive/photos/ --tier bulk --detach`,
		Args: arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if min(s.port, s.ui.Port) < 0 || max(s.port, s.ui.Port) > math.MaxUint16 {
				return fmt.Errorf("--port and --ui-port must be from 1 to %d, or 0 for a free one", math.MaxUint16)
			}
			s.port, s.ui.Port = cmp.Or(s.port, engine.AnyPort), cmp.Or(s.ui.Port, engine.AnyPort)
			return s.run(cmd.Context())
		},
	}
	s.addFlags(cmd)
	flags := cmd.Flags()
	flags.IntVar(&s.port, "port", engine.DefaultPort, "Temporal's `port`; with 0, or if it is taken, a free one")
	flags.IntVar(&s.ui.Port, "ui-port", engine.DefaultUIPort,
		"the web UI's `port`; with 0, or if it is taken, a free one")
	flags.StringSliceVar(&s.ui.AllowedHosts, "ui-host", nil,
		"a host `name` under which a proxy of yours serves the web UI")
	return cmd
}

func (s *service) serveUI(connected temporal) (stop func(), err error) {
	if s.ui == nil {
		return func() {}, nil
	}
	s.ui.Logger = s.log
	var web *engine.UI
	switch cluster := connected.cluster; {
	case connected.engine != nil:
		s.warnIfPortMoved("Temporal", s.port, connected.address())
		web, err = connected.engine.ServeUI(*s.ui)
	case cluster.ConnectionOptions.TLS != nil || cluster.Credentials != nil:
		// It would lend the worker's credentials to every user of the machine.
		s.log.Warn("the web UI has no login, so it is not served for a cluster that asks for one; " +
			"use the cluster's own")
		return func() {}, nil
	default:
		s.ui.Address, s.ui.Namespace = connected.address(), connected.namespace()
		web, err = engine.ServeUI(*s.ui)
	}
	if err != nil {
		return nil, err
	}
	s.warnIfPortMoved("the web UI", s.ui.Port, web.Address())
	s.addAddress("Web UI", web.URL())
	return web.Close, nil
}

func (s *service) warnIfPortMoved(what string, wanted int, address string) {
	if wanted != engine.AnyPort && !strings.HasSuffix(address, ":"+strconv.Itoa(wanted)) {
		s.log.Warn(what+" is on another port, since that one is taken or a running command chose first",
			"wanted", wanted, "address", address)
	}
}
