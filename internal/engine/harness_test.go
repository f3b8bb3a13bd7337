package engine

import (
	"bufio"
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/activity"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"github.com/thaw-restore/thaw/internal/testenv/offline"
)

const (
	queue = "test"
	// testTimeout is generous, so that a busy machine does not fail tests.
	testTimeout = 2 * time.Minute
	poll        = 10 * time.Millisecond
	noSleep     = time.Duration(0)

	childDirVar  = "ENGINE_TEST_DIR"
	childRoleVar = "ENGINE_TEST_ROLE"
	childPortVar = "ENGINE_TEST_PORT"
)

// role is what a child process does once it has opened the engine.
type role string

const (
	idles      role = "idles"
	hangs      role = "hangs" // in an activity of workflow "stuck"
	runsOneJob role = "runs one job"
)

var testAttributes = SearchAttributes{Keywords: []string{"Phase"}, KeywordLists: []string{"Labels"}}

func TestMain(m *testing.M) {
	if dir := os.Getenv(childDirVar); dir != "" {
		if err := runChild(dir, role(os.Getenv(childRoleVar))); err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
		return
	}
	m.Run()
}

// runChild plays a role, and exits when its standard input ends. It prints
// "ready" once the engine is open or, in a role with a workflow, once the
// activity runs.
func runChild(dir string, role role) error {
	ctx := context.Background()
	options := testOptions(dir)
	if port, err := strconv.Atoi(os.Getenv(childPortVar)); err == nil {
		options.Port = port
	}
	e, err := Open(ctx, options)
	if err != nil {
		return err
	}
	defer e.Close()
	if role == idles {
		fmt.Println("ready")
	} else {
		c, err := e.Client(ctx)
		if err != nil {
			return err
		}
		defer c.Close()
		w, options := childWorker(c, role)
		defer w.Stop()
		if err := runOneStep(ctx, c, w, options); err != nil {
			return err
		}
	}
	_, err = io.Copy(io.Discard, os.Stdin)
	return err
}

// childWorker returns the worker for a role, and the options that start a
// workflow on it.
func childWorker(c client.Client, role role) (worker.Worker, client.StartWorkflowOptions) {
	options := client.StartWorkflowOptions{ID: "stuck", TaskQueue: queue}
	if role == runsOneJob {
		options.ID, options.TaskQueue = rand.Text(), rand.Text()
	}
	return newWorker(c, options.TaskQueue, func(context.Context) error {
		fmt.Println("ready")
		if role == hangs {
			select {}
		}
		return nil
	}), options
}

// runOneStep starts the worker, and runs a workflow of one activity to its end.
func runOneStep(ctx context.Context, c client.Client, w worker.Worker, options client.StartWorkflowOptions) error {
	if err := w.Start(); err != nil {
		return err
	}
	run, err := c.ExecuteWorkflow(ctx, options, steps, 1, noSleep)
	if err != nil {
		return err
	}
	return run.Get(ctx, nil)
}

type child struct {
	cmd    *exec.Cmd
	input  io.Closer
	output *bufio.Reader
	stderr bytes.Buffer
}

func spawn(t testing.TB, dir string, role role, env ...string) *child {
	t.Helper()
	c := &child{cmd: exec.Command(os.Args[0])}
	c.cmd.Env = slices.Concat(os.Environ(), offline.Env(), env,
		[]string{childDirVar + "=" + dir, childRoleVar + "=" + string(role)})
	c.cmd.Stderr = &c.stderr
	stdout, err := c.cmd.StdoutPipe()
	require.NoError(t, err)
	c.output = bufio.NewReader(stdout)
	c.input, err = c.cmd.StdinPipe()
	require.NoError(t, err)
	require.NoError(t, c.cmd.Start())
	t.Cleanup(func() { c.kill(t) })
	return c
}

func (c *child) ready(t testing.TB) *child {
	t.Helper()
	if line, _ := c.output.ReadString('\n'); line != "ready\n" {
		c.kill(t)
		t.Fatalf("the child printed %q\n%s", line, &c.stderr)
	}
	return c
}

// leave ends the child cleanly, and checks that the engine wrote nothing to the
// terminal.
func (c *child) leave(t testing.TB) {
	t.Helper()
	require.NoError(t, c.input.Close())
	rest, err := io.ReadAll(c.output)
	require.NoError(t, err)
	require.NoError(t, c.cmd.Wait(), &c.stderr)
	require.Empty(t, string(rest)+c.stderr.String())
}

func (c *child) kill(testing.TB) {
	_ = c.cmd.Process.Kill()
	_ = c.cmd.Wait()
}

func testOptions(dir string) Options {
	return Options{Dir: dir, Port: AnyPort, SearchAttributes: testAttributes}
}

func testContext(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), testTimeout)
	t.Cleanup(cancel)
	return ctx
}

func open(t testing.TB, options Options) *Engine {
	t.Helper()
	e, err := Open(testContext(t), options)
	require.NoError(t, err)
	t.Cleanup(func() { stop(e) })
	return e
}

func stop(e *Engine) {
	e.Close()
	<-e.Stopped()
}

func connect(t testing.TB, e *Engine) client.Client {
	t.Helper()
	c, err := e.Client(testContext(t))
	require.NoError(t, err)
	t.Cleanup(c.Close)
	return c
}

// startWorker returns a client, and runs a worker until the test ends.
func startWorker(t testing.TB, e *Engine) client.Client {
	t.Helper()
	c := connect(t, e)
	w := newWorker(c, queue, func(context.Context) error { return nil })
	require.NoError(t, w.Start())
	t.Cleanup(w.Stop)
	return c
}

func newWorker(c client.Client, queue string, step func(context.Context) error) worker.Worker {
	w := worker.New(c, queue, worker.Options{})
	w.RegisterWorkflow(steps)
	w.RegisterWorkflow(echoUpdate)
	w.RegisterActivityWithOptions(step, activity.RegisterOptions{Name: "step"})
	return w
}

func start(t testing.TB, c client.Client, id string, flow any, args ...any) client.WorkflowRun {
	t.Helper()
	run, err := c.ExecuteWorkflow(testContext(t), client.StartWorkflowOptions{ID: id, TaskQueue: queue}, flow, args...)
	require.NoError(t, err)
	return run
}

func requireWorks(t testing.TB, e *Engine) {
	t.Helper()
	require.NoError(t, start(t, startWorker(t, e), rand.Text(), steps, 1, time.Millisecond).Get(testContext(t), nil))
}

// steps runs some activities and then sleeps.
func steps(ctx workflow.Context, activities int, sleep time.Duration) error {
	ctx = workflow.WithActivityOptions(ctx, workflow.ActivityOptions{
		StartToCloseTimeout: time.Hour,
		HeartbeatTimeout:    2 * time.Second,
		RetryPolicy:         &temporal.RetryPolicy{InitialInterval: 100 * time.Millisecond},
	})
	for range activities {
		if err := workflow.ExecuteActivity(ctx, "step").Get(ctx, nil); err != nil {
			return err
		}
	}
	return workflow.Sleep(ctx, sleep)
}

// echoUpdate waits for the update "say", does a step, and returns what was said.
func echoUpdate(ctx workflow.Context) (string, error) {
	var said string
	handler := func(_ workflow.Context, word string) error {
		said = word
		return nil
	}
	if err := workflow.SetUpdateHandler(ctx, "say", handler); err != nil {
		return "", err
	}
	if err := workflow.Await(ctx, func() bool { return said != "" }); err != nil {
		return "", err
	}
	return said, steps(ctx, 1, time.Millisecond)
}

func requireEcho(t testing.TB, c client.Client, run client.WorkflowRun) {
	t.Helper()
	_, err := c.UpdateWorkflow(testContext(t), client.UpdateWorkflowOptions{
		WorkflowID: run.GetID(), UpdateName: "say", Args: []any{"hello"},
		WaitForStage: client.WorkflowUpdateStageCompleted,
	})
	require.NoError(t, err)
	var said string
	require.NoError(t, run.Get(testContext(t), &said))
	require.Equal(t, "hello", said)
}
