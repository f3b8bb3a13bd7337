// Package starter starts, follows and schedules restores from a Go program. It needs only a Temporal
// client: the work is done by "thaw serve" or "thaw worker".
//
// An error that is about the restore is a [*restore.Error], which names the field at fault and which
// errors.Is matches against its kind, such as [restore.ErrNoMatch]. Any other is the context's, or
// Temporal's. A context that ends stops the waiting, and never the restore.
package starter

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/contrib/envconfig"
	"go.temporal.io/sdk/converter"
	"go.temporal.io/sdk/log"

	"github.com/thaw-restore/thaw/internal/describe"
	"github.com/thaw-restore/thaw/internal/requests"
	"github.com/thaw-restore/thaw/internal/temporalerr"
	"github.com/thaw-restore/thaw/restore"
)

// Client starts restores. It is safe for concurrent use.
type Client struct {
	temporal client.Client
	queue    string
	dialed   bool
}

// Option changes a Client.
type Option func(*Client)

// WithTaskQueue sends restores to another queue than restore.TaskQueue.
func WithTaskQueue(queue string) Option { return func(c *Client) { c.queue = queue } }

// New wraps the app's own Temporal client, which stays the app's to close. Workers read plain JSON,
// so it must have no payload codec.
func New(temporal client.Client, options ...Option) *Client {
	c := &Client{temporal: temporal, queue: restore.TaskQueue}
	for _, option := range options {
		option(c)
	}
	return c
}

// Dial connects as TEMPORAL_ADDRESS and Temporal's other environment settings say, and by default
// to localhost:7233, where "thaw serve" listens.
func Dial(ctx context.Context, options ...Option) (*Client, error) {
	settings, err := envconfig.LoadDefaultClientOptions()
	if err != nil {
		return nil, fmt.Errorf("read Temporal's settings: %w", err)
	}
	settings.Logger = log.NewStructuredLogger(slog.Default())
	temporal, err := client.DialContext(ctx, settings)
	if err != nil {
		return nil, fmt.Errorf("connect to Temporal (run \"thaw serve\", or set TEMPORAL_ADDRESS): %w", err)
	}
	c := New(temporal, options...)
	c.dialed = true
	return c, nil
}

// Close ends a connection that Dial made.
func (c *Client) Close() {
	if c.dialed {
		c.temporal.Close()
	}
}

// Start starts a restore, and returns without waiting for it. Starting the same request with the
// same ID again returns the same restore, even after it has ended; another request with that ID
// fails with restore.ErrIDInUse.
func (c *Client) Start(ctx context.Context, request restore.Request) (*Handle, error) {
	if err := validate(request); err != nil {
		return nil, err
	}
	if request.ID == "" {
		request.ID = requests.NewID(request)
	}
	_, err := c.temporal.ExecuteWorkflow(ctx, client.StartWorkflowOptions{
		ID: request.ID, TaskQueue: c.queue, StaticSummary: describe.Summary(request),
		WorkflowIDReusePolicy:                    enums.WORKFLOW_ID_REUSE_POLICY_REJECT_DUPLICATE,
		WorkflowExecutionErrorWhenAlreadyStarted: true,
	}, restore.Workflow, request)
	if _, started := errors.AsType[*serviceerror.WorkflowExecutionAlreadyStarted](err); started {
		err = c.checkSame(ctx, request)
	}
	if err != nil {
		return nil, contextError(ctx, err)
	}
	return c.Handle(request.ID), nil
}

func validate(request restore.Request) error {
	return cmp.Or(requests.Validate(request), requests.CheckText(request))
}

// checkSame compares a request with the input of the workflow that has its id.
func (c *Client) checkSame(ctx context.Context, request restore.Request) error {
	history := c.temporal.GetWorkflowHistory(ctx, request.ID, "", false, enums.HISTORY_EVENT_FILTER_TYPE_ALL_EVENT)
	first, err := history.Next()
	if err != nil {
		return err
	}
	var earlier restore.Request
	started := first.GetWorkflowExecutionStartedEventAttributes()
	err = converter.GetDefaultDataConverter().FromPayloads(started.GetInput(), &earlier)
	earlier.ID = request.ID
	if err != nil || started.GetWorkflowType().GetName() != restore.Workflow || !same(earlier, request) {
		return restore.ErrIDInUse.Errorf("id",
			"%q belongs to another request; use a new id, or send that request unchanged", request.ID)
	}
	return nil
}

// same compares two values as a worker would read them, so the letter case of a tier does not matter.
func same[T restore.Request | restore.Schedule](a, b T) bool {
	asRead := func(value T) string {
		// A valid value always encodes and decodes.
		var read T
		text, _ := json.Marshal(value)
		_ = json.Unmarshal(text, &read)
		text, _ = json.Marshal(read)
		return string(text)
	}
	return asRead(a) == asRead(b)
}

// Plan says what a request selects, and what it would cost and take. It changes nothing in the cloud.
func (c *Client) Plan(ctx context.Context, request restore.Request) (plan restore.Plan, err error) {
	if err := validate(request); err != nil {
		return plan, err
	}
	options := client.StartWorkflowOptions{ID: "plan-" + requests.NewID(request), TaskQueue: c.queue}
	run, err := c.temporal.ExecuteWorkflow(ctx, options, restore.PlanWorkflow, request)
	if err == nil {
		err = run.Get(ctx, &plan)
	}
	if err != nil && ctx.Err() != nil {
		// Nobody is left to read the plan, and listing costs money.
		leaving, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
		defer cancel()
		_ = c.temporal.CancelWorkflow(leaving, options.ID, "")
	}
	return plan, toRestoreError(ctx, err, options.ID)
}

// toRestoreError returns the *restore.Error behind an error of Temporal's, if there is one.
func toRestoreError(ctx context.Context, err error, id string) error {
	if err == nil {
		return nil
	}
	if failure := temporalerr.Decode(err); failure != nil {
		return failure
	}
	if _, missing := errors.AsType[*serviceerror.NotFound](err); missing {
		return restore.ErrNotFound.Errorf("", "no restore with the id %q is running", id)
	}
	return contextError(ctx, err)
}

// contextError prefers the context's error to gRPC's version of it, which errors.Is does not match.
func contextError(ctx context.Context, err error) error {
	// The server may notice the deadline a moment before the context does.
	if deadline, has := ctx.Deadline(); has && !time.Now().Before(deadline) {
		return context.DeadlineExceeded
	}
	return cmp.Or(ctx.Err(), err)
}
