package binary

import (
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/testenv/offline"
)

// User runs thaw with its own home directory, data directory and environment.
type User struct {
	tb testing.TB
	// Home is also the directory that commands run in.
	Home    string
	DataDir string
	// Env is the complete environment of commands.
	Env []string
	// Stdin, if set, is the standard input of commands.
	Stdin io.Reader
}

// NewUser returns a user with these variables, as NAME=value, on top of
// offline.Env. It inherits no other variable that thaw reads.
func NewUser(tb testing.TB, env ...string) *User {
	home := tb.TempDir()
	u := &User{tb: tb, Home: home, DataDir: filepath.Join(home, "data")}
	u.Env = slices.Concat(offline.Env(), []string{
		"HOME=" + home, "PATH=" + os.Getenv("PATH"), "TMPDIR=" + tb.TempDir(), "TZ=UTC",
		"THAW_DATA_DIR=" + u.DataDir,
	}, env)
	return u
}

// With returns a copy of the user with more variables, which override those of
// the same name.
func (u *User) With(env ...string) *User {
	other := *u
	other.Env = slices.Concat(u.Env, env)
	return &other
}

// Path is a path below the user's home.
func (u *User) Path(names ...string) string {
	return filepath.Join(append([]string{u.Home}, names...)...)
}

// Write saves a file below the user's home, and returns its path.
func (u *User) Write(name, content string) string {
	u.tb.Helper()
	require.NoError(u.tb, os.MkdirAll(filepath.Dir(u.Path(name)), 0o755))
	require.NoError(u.tb, os.WriteFile(u.Path(name), []byte(content), 0o644))
	return u.Path(name)
}

// Run runs thaw to its end.
func (u *User) Run(args ...string) Outcome {
	u.tb.Helper()
	return u.Start(args...).Wait()
}

// Start starts thaw. It is killed, if it still runs, when the test ends.
func (u *User) Start(args ...string) *Process {
	u.tb.Helper()
	p := u.command(args)
	p.Cmd.Stdin, p.Cmd.Stdout, p.Cmd.Stderr = u.Stdin, &p.stdout, &p.stderr
	require.NoError(u.tb, p.Cmd.Start())
	go func() {
		_ = p.Cmd.Wait() // The exit status is read from its state.
		close(p.done)
	}()
	u.tb.Cleanup(p.Kill)
	return p
}

func (u *User) command(args []string) *Process {
	u.tb.Helper()
	path, err := Build()
	require.NoError(u.tb, err)
	cmd := exec.Command(path, args...)
	cmd.Dir, cmd.Env = u.Home, u.Env
	return &Process{tb: u.tb, Cmd: cmd, done: make(chan struct{})}
}
