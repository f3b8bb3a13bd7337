package engine

import (
	"context"
	"io"
	"net"
	"os"
	"strconv"
	"testing"
	"time"

	"github.com/gofrs/flock"
	"github.com/stretchr/testify/require"
	"go.temporal.io/api/serviceerror"
)

// hosting reports whether the engine runs in this process.
func (e *Engine) hosting() bool { return e.proxy.Load() != nil }

func TestTakeover(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(*child, testing.TB){
		"host leaves": (*child).leave, "host is killed": (*child).kill,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			host := spawn(t, dir, idles, childPortVar+"="+strconv.Itoa(freePort(t))).ready(t)
			e := open(t, testOptions(dir))
			require.False(t, e.hosting())
			address := e.Address()
			c := startWorker(t, e)
			run := start(t, c, "survivor", echoUpdate)

			end(host, t)
			requireEcho(t, c, run)
			require.True(t, e.hosting())
			require.Equal(t, address, e.Address())
		})
	}
}

func TestNextProcessFinishesWhatAKilledOneBegan(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	spawn(t, dir, hangs).ready(t).kill(t)
	c := startWorker(t, open(t, testOptions(dir)))
	require.NoError(t, c.GetWorkflow(t.Context(), "stuck", "").Get(testContext(t), nil))
}

func TestExactlyOneStandbyTakesOver(t *testing.T) {
	t.Parallel()
	options := testOptions(t.TempDir())
	first, second, third := open(t, options), open(t, options), open(t, options)
	require.True(t, first.hosting())

	first.Close()
	requireWorks(t, second)
	select {
	case <-first.Stopped():
	default:
		t.Fatal("the next host began before the first had stopped")
	}
	require.NotEqual(t, second.hosting(), third.hosting())
}

func TestClientFollowsItsEngineWhenAnotherTakesThePort(t *testing.T) {
	t.Parallel()
	options := Options{Dir: t.TempDir(), Port: freePort(t)}
	host := open(t, options)
	joined, err := Join(testContext(t), options)
	require.NoError(t, err)
	defer stop(joined)
	c := connect(t, joined)
	start(t, c, "ours", steps, 0, time.Hour)
	address := joined.Address()

	stop(host)
	foreign := open(t, Options{Dir: t.TempDir(), Port: options.Port})
	require.Equal(t, address, foreign.Address())
	brief, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	_, err = c.DescribeWorkflowExecution(brief, "ours", "")
	require.ErrorAs(t, err, new(*serviceerror.DeadlineExceeded), "the other engine would have returned NotFound")

	open(t, options)
	_, err = c.DescribeWorkflowExecution(testContext(t), "ours", "")
	require.NoError(t, err)
	require.NotEqual(t, address, joined.Address())
	require.False(t, joined.hosting())
}

func TestAnotherProgramOnTheRecordedPort(t *testing.T) {
	t.Parallel()
	options := testOptions(t.TempDir())
	first := open(t, options)
	stop(first)
	silent, err := net.Listen("tcp", first.Address())
	if err == nil { // Otherwise another program has the port, which tests the same thing.
		defer silent.Close()
	}
	requireWorks(t, open(t, options))
}

func TestJoinNeedsAHost(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	_, err := Join(testContext(t), testOptions(dir))
	require.ErrorIs(t, err, ErrNotRunning)
	require.NoDirExists(t, dir+"/engine")

	spawn(t, dir, idles).ready(t).kill(t)
	_, err = Join(testContext(t), testOptions(dir))
	require.ErrorIs(t, err, ErrNotRunning)
}

func TestCopyOfADirectoryDoesNotJoinTheOriginal(t *testing.T) {
	t.Parallel()
	original, copied := t.TempDir(), t.TempDir()
	spawn(t, original, idles).ready(t)
	require.NoError(t, os.CopyFS(copied, os.DirFS(original)))
	starting := flock.New(directory(copied + "/engine").lockFile())
	require.NoError(t, starting.Lock())
	defer starting.Close()

	brief, cancel := context.WithTimeout(t.Context(), 500*time.Millisecond)
	defer cancel()
	_, err := Join(brief, testOptions(copied))
	require.ErrorIs(t, err, context.DeadlineExceeded)
}

func TestClosingProxyForwardsReplies(t *testing.T) {
	t.Parallel()
	listener, err := listenOnFirstFree()
	require.NoError(t, err)
	backend, near := net.Pipe()
	p := newProxy(listener, func(context.Context, net.Conn) (net.Conn, error) { return near, nil })
	go p.serve()
	caller, err := net.Dial("tcp", listener.Addr().String())
	require.NoError(t, err)
	defer caller.Close()
	relayed := func(from, to net.Conn, text string) {
		_, err := io.WriteString(from, text)
		require.NoError(t, err)
		got := make([]byte, len(text))
		_, err = io.ReadFull(to, got)
		require.NoError(t, err)
		require.Equal(t, text, string(got))
	}

	relayed(caller, backend, "request")
	p.stopAdmitting()
	relayed(backend, caller, "reply")
	p.close()
	_, err = caller.Read(make([]byte, 1))
	require.ErrorIs(t, err, io.EOF)
}
