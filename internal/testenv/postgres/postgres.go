// Package postgres runs the machine's PostgreSQL for tests, on a free loopback
// port and in a temporary directory.
//
// A test is skipped where PostgreSQL is not installed, and fails instead when
// CI=true.
package postgres

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"
)

// User is the superuser of every test server. It needs no password.
const User = "thaw"

// portAttempts allows for another process taking a free port before PostgreSQL
// binds it.
const portAttempts = 5

// Server is a running PostgreSQL.
type Server struct {
	programs    string
	dir         string
	port        int
	owner       account
	databases   atomic.Int64
	reaper      *exec.Cmd
	reaperStdin io.Closer
}

var shared = sync.OnceValues(launch)

// Database returns the URL of a new, empty database. All such databases are on
// one server, which ends with the test binary.
func Database(t testing.TB) string {
	t.Helper()
	server, err := shared()
	requireServer(t, err)
	return server.NewDatabase(t)
}

// Start runs a server for this test alone, so that the test may stop or restart it.
func Start(t testing.TB) *Server {
	t.Helper()
	server, err := launch()
	requireServer(t, err)
	t.Cleanup(server.remove)
	return server
}

func requireServer(t testing.TB, err error) {
	t.Helper()
	if errors.Is(err, errNotInstalled) && os.Getenv("CI") != "true" {
		t.Skip(err)
	}
	require.NoError(t, err)
}

// Port is the server's port on 127.0.0.1. It stays the same across restarts.
func (s *Server) Port() int { return s.port }

// URL names the database that every server has from the start.
func (s *Server) URL() string { return s.url("postgres") }

// NewDatabase creates an empty database and returns its URL.
func (s *Server) NewDatabase(t testing.TB) string {
	t.Helper()
	ctx := context.Background()
	conn, err := pgx.Connect(ctx, s.URL())
	require.NoError(t, err)
	defer func() { _ = conn.Close(ctx) }()

	name := fmt.Sprintf("test_%d", s.databases.Add(1))
	_, err = conn.Exec(ctx, "CREATE DATABASE "+name)
	require.NoError(t, err)
	return s.url(name)
}

// Stop ends the server as a crash would: connections are cut, and what was
// committed is recovered at the next start.
func (s *Server) Stop(t testing.TB) {
	t.Helper()
	require.NoError(t, s.run("pg_ctl", "stop", "--mode=immediate"))
}

// Resume starts a stopped server again, and returns once it accepts connections.
func (s *Server) Resume(t testing.TB) {
	t.Helper()
	require.NoError(t, s.start())
}

func (s *Server) url(database string) string {
	return fmt.Sprintf("postgres://%s@127.0.0.1:%d/%s?sslmode=disable", User, s.port, database)
}

func launch() (*Server, error) {
	programs, err := findPrograms()
	if err != nil {
		return nil, err
	}
	s := &Server{programs: programs}
	if s.owner, err = serverAccount(); err != nil {
		return nil, err
	}
	if s.dir, err = s.owner.tempDir(); err != nil {
		return nil, err
	}
	if err := s.startReaper(); err != nil {
		return nil, errors.Join(err, os.RemoveAll(s.dir))
	}
	if err := s.create(); err != nil {
		s.remove()
		return nil, err
	}
	return s, nil
}

func (s *Server) create() error {
	err := s.run("initdb", "--username="+User, "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync")
	if err != nil {
		return err
	}
	for range portAttempts {
		if s.port, err = freePort(); err != nil {
			return err
		}
		if err = s.start(); err == nil {
			return nil
		}
	}
	return err
}

func (s *Server) start() error {
	log := filepath.Join(s.dir, "log")
	settings := fmt.Sprintf(
		"-p %d -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c fsync=off -c max_connections=300", s.port)
	if err := s.run("pg_ctl", "start", "--timeout=300", "--log="+log, "--options="+settings); err != nil {
		text, _ := os.ReadFile(log)
		return fmt.Errorf("%w\n%s", err, text)
	}
	return nil
}

// startReaper starts a shell that waits for its standard input to close, and
// then stops the server and removes its files. That way no server outlives a
// test binary that was killed.
func (s *Server) startReaper() (err error) {
	const script = `trap '' INT TERM HUP; read -r _; "$1" stop --mode=immediate; rm -rf "$2"`
	s.reaper = s.command("/bin/sh", "-c", script, "reaper", filepath.Join(s.programs, "pg_ctl"), s.dir)
	if s.reaperStdin, err = s.reaper.StdinPipe(); err != nil {
		return err
	}
	return s.reaper.Start()
}

func (s *Server) remove() {
	_ = s.reaperStdin.Close()
	_ = s.reaper.Wait()
}

func (s *Server) run(program string, args ...string) error {
	if output, err := s.command(filepath.Join(s.programs, program), args...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", program, err, output)
	}
	return nil
}

func (s *Server) command(path string, args ...string) *exec.Cmd {
	cmd := exec.Command(path, args...)
	cmd.Dir = s.dir
	cmd.Env = []string{"PATH=/usr/bin:/bin", "LC_ALL=C", "PGDATA=" + filepath.Join(s.dir, "data")}
	s.owner.apply(cmd)
	return cmd
}

func freePort() (int, error) {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return 0, err
	}
	return listener.Addr().(*net.TCPAddr).Port, listener.Close()
}
