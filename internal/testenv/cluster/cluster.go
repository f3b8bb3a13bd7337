// Package cluster runs a Temporal server on PostgreSQL for tests, as a process
// of its own. Its namespace "default" has no custom search attributes.
package cluster

import (
	"bufio"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/testenv/binary"
	"github.com/thaw-restore/thaw/internal/testenv/offline"
	"github.com/thaw-restore/thaw/internal/testenv/postgres"
)

// Cluster is a running Temporal server.
type Cluster struct {
	// Postgres holds the cluster's databases. A test may restart it, or keep a ledger on it too.
	Postgres *postgres.Server

	address string
	log     string
	process *exec.Cmd
}

// Start runs a new cluster, with a PostgreSQL of its own, until the test ends.
// Like postgres.Start, it skips the test where PostgreSQL is not installed.
func Start(t testing.TB) *Cluster {
	t.Helper()
	c := &Cluster{Postgres: postgres.Start(t), log: filepath.Join(t.TempDir(), "temporald.log")}
	t.Cleanup(func() { c.Stop(t) })
	c.launch(t, "-set-up")
	return c
}

// Address is the frontend's host and port, for TEMPORAL_ADDRESS. It stays the same across restarts.
func (c *Cluster) Address() string { return c.address }

// Stop kills the server.
func (c *Cluster) Stop(t testing.TB) {
	t.Helper()
	if c.process != nil {
		_ = c.process.Process.Kill()
		_ = c.process.Wait()
		c.process = nil
	}
}

// Resume starts a stopped server again, and returns once it accepts calls.
func (c *Cluster) Resume(t testing.TB) {
	t.Helper()
	_, port, err := net.SplitHostPort(c.address)
	require.NoError(t, err)
	c.launch(t, "-port="+port)
}

func (c *Cluster) launch(t testing.TB, flag string) {
	t.Helper()
	program, err := build()
	require.NoError(t, err)
	log, err := os.Create(c.log)
	require.NoError(t, err)
	defer log.Close()

	cmd := exec.Command(program, fmt.Sprintf("-postgres=127.0.0.1:%d", c.Postgres.Port()), "-user="+postgres.User, flag)
	cmd.Env = append(offline.Env(), "HOME="+filepath.Dir(c.log))
	cmd.Stderr = log
	// The server exits when this pipe closes, so it cannot outlive the test binary.
	_, err = cmd.StdinPipe()
	require.NoError(t, err)
	output, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	c.process = cmd

	for lines := bufio.NewScanner(output); lines.Scan(); {
		if address, ok := strings.CutPrefix(lines.Text(), "listening on "); ok {
			c.address = address
			return
		}
	}
	text, _ := os.ReadFile(c.log)
	t.Fatalf("the Temporal server did not start:\n%s", text)
}

// build keeps the program in the module's dist folder, where go build finds it
// up to date and saves a slow link.
var build = sync.OnceValues(func() (string, error) {
	root, err := binary.Root()
	if err != nil {
		return "", fmt.Errorf("find the module: %w", err)
	}
	program := filepath.Join(root, "dist", "testenv", "temporald")
	return program, binary.Compile(program, "-ldflags=-s -w", "./internal/testenv/cluster/temporald")
})
