// Command temporald is the Temporal server behind package cluster. It runs on
// PostgreSQL, prints "listening on ADDRESS", and exits when its input ends.
package main

import (
	"flag"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net"
	"os"

	"go.temporal.io/server/common/config"
	"go.temporal.io/server/common/persistence/sql/sqlplugin/postgresql"
	"go.temporal.io/server/schema/sqlite"
	schematool "go.temporal.io/server/tools/sql"

	"github.com/thaw-restore/thaw/internal/engine/server"
)

var (
	address = flag.String("postgres", "", "PostgreSQL's host and port")
	user    = flag.String("user", "", "a PostgreSQL superuser that needs no password")
	port    = flag.Int("port", 0, "the frontend's port; 0 picks a free one")
	setUp   = flag.Bool("set-up", false, "create the databases and the namespace first")
)

func main() {
	flag.Parse()
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	store, visibility := database("temporal"), database("visibility")
	if *setUp {
		if err := create(store, visibility); err != nil {
			return err
		}
	}
	logger := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))
	temporal, err := server.Start(server.Config{Store: store, Visibility: visibility, Port: *port, Logger: logger})
	if err != nil {
		return err
	}
	go func() { log.Fatal(<-temporal.Failed()) }()
	fmt.Println("listening on", temporal.Address())
	_, err = io.Copy(io.Discard, os.Stdin)
	return err
}

// database returns the configuration of a database, which has the same name as
// its schema.
func database(name string) config.SQL {
	return config.SQL{
		PluginName: postgresql.PluginNamePGX, ConnectProtocol: "tcp", ConnectAddr: *address,
		User: *user, DatabaseName: name, MaxConns: 8, MaxIdleConns: 8,
	}
}

func create(store, visibility config.SQL) error {
	host, port, err := net.SplitHostPort(*address)
	if err != nil {
		return err
	}
	for _, db := range []config.SQL{store, visibility} {
		tool := []string{
			"temporal-sql-tool", "--plugin", db.PluginName, "--ep", host, "--port", port,
			"--user", db.User, "--db", db.DatabaseName,
		}
		for _, step := range [][]string{
			{"create-database"},
			{"setup-schema", "--version", "0.0"},
			{"update-schema", "--schema-name", "postgresql/v12/" + db.DatabaseName},
		} {
			if err := schematool.RunTool(append(tool, step...)); err != nil {
				return err
			}
		}
	}
	// Despite their package, these two work on any SQL store.
	namespace, err := sqlite.NewNamespaceConfig(server.ClusterName, "default", false, nil)
	if err != nil {
		return err
	}
	return sqlite.CreateNamespaces(&store, namespace)
}
