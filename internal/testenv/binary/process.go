package binary

import (
	"bytes"
	"encoding/json"
	"os/exec"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/restore"
)

// Patience is the timeout of every wait. It is generous, so that a busy machine
// does not fail tests.
const Patience = 3 * time.Minute

// Process is a running command.
type Process struct {
	tb             testing.TB
	Cmd            *exec.Cmd
	stdout, stderr lockedBuffer
	done           chan struct{}
}

// Done is closed when the process has ended.
func (p *Process) Done() <-chan struct{} { return p.done }

// Stdout returns the standard output so far.
func (p *Process) Stdout() string { return p.stdout.String() }

// Stderr returns the standard error so far.
func (p *Process) Stderr() string { return p.stderr.String() }

// Kill is kill -9. It may be called from any goroutine, and returns once the process is gone.
func (p *Process) Kill() {
	_ = p.Cmd.Process.Kill() // It may have ended.
	<-p.done
}

// Wait waits for the process to end.
func (p *Process) Wait() Outcome {
	p.tb.Helper()
	select {
	case <-p.done:
	case <-time.After(Patience):
		p.tb.Fatalf("%v did not end; stderr:\n%s", p.Cmd.Args[1:], p.Stderr())
	}
	return Outcome{tb: p.tb, Code: p.Cmd.ProcessState.ExitCode(), Stdout: p.Stdout(), Stderr: p.Stderr()}
}

// Await waits until a condition holds, and fails if the process ends first.
func (p *Process) Await(what string, condition func() bool) {
	p.tb.Helper()
	for limit := time.After(Patience); !condition(); {
		select {
		case <-p.done:
			require.True(p.tb, condition(), "%v ended before %s; stderr:\n%s", p.Cmd.Args[1:], what, p.Stderr())
			return
		case <-limit:
			p.tb.Fatalf("gave up waiting until %s; stderr of %v:\n%s", what, p.Cmd.Args[1:], p.Stderr())
		case <-time.After(25 * time.Millisecond):
		}
	}
}

// Outcome is the exit status and output of a finished command.
type Outcome struct {
	tb             testing.TB
	Code           int
	Stdout, Stderr string
}

// Exits requires an exit status.
func (o Outcome) Exits(code int) Outcome {
	o.tb.Helper()
	require.Equal(o.tb, code, o.Code, "wrong exit status; stdout:\n%s\nstderr:\n%s", o.Stdout, o.Stderr)
	return o
}

// Result reads the output of --json.
func (o Outcome) Result() (result restore.Result) {
	o.tb.Helper()
	require.NoError(o.tb, json.Unmarshal([]byte(o.Stdout), &result), "stdout:\n%s\nstderr:\n%s", o.Stdout, o.Stderr)
	return result
}

type lockedBuffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (b *lockedBuffer) Write(data []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(data)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.String()
}
