// Package starter starts and follows restores from a Go program. It needs only a Temporal client:
// the work is done by "thaw serve" or "thaw worker".
package starter

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/contrib/envconfig"
	"go.temporal.io/sdk/converter"
	"go.temporal.io/sdk/log"

	"github.com/thaw-restore/thaw/internal/contract"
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

// New wraps the app's own Temporal client, which stays the app's to close.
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
	if err := contract.Validate(request); err != nil {
		return nil, err
	}
	if request.ID == "" {
		request.ID = contract.NewID(request)
	}
	_, err := c.temporal.ExecuteWorkflow(ctx, client.StartWorkflowOptions{
		ID: request.ID, TaskQueue: c.queue, StaticSummary: contract.Summary(request),
		WorkflowIDReusePolicy:                    enums.WORKFLOW_ID_REUSE_POLICY_REJECT_DUPLICATE,
		WorkflowExecutionErrorWhenAlreadyStarted: true,
	}, restore.Workflow, request)
	if _, started := errors.AsType[*serviceerror.WorkflowExecutionAlreadyStarted](err); started {
		err = c.checkSame(ctx, request)
	}
	if err != nil {
		return nil, err
	}
	return c.Handle(request.ID), nil
}

// checkSame compares a request with the input of the workflow that has its id.
func (c *Client) checkSame(ctx context.Context, request restore.Request) error {
	first, err := c.temporal.GetWorkflowHistory(ctx, request.ID, "", false, enums.HISTORY_EVENT_FILTER_TYPE_ALL_EVENT).Next()
	if err != nil {
		return err
	}
	var earlier restore.Request
	err = converter.GetDefaultDataConverter().FromPayloads(first.GetWorkflowExecutionStartedEventAttributes().GetInput(), &earlier)
	earlier.ID = request.ID
	if err != nil || canonical(earlier) != canonical(request) {
		return restore.ErrIDInUse.Errorf("id", "%q belongs to another request; use a new id, or send that request unchanged", request.ID)
	}
	return nil
}

func canonical(request restore.Request) string {
	text, _ := json.Marshal(request) // A valid request always encodes.
	return string(text)
}

// Plan says what a request selects, and what it would cost and take. It changes nothing in the cloud.
func (c *Client) Plan(ctx context.Context, request restore.Request) (plan restore.Plan, err error) {
	if err := contract.Validate(request); err != nil {
		return plan, err
	}
	options := client.StartWorkflowOptions{ID: "plan-" + contract.NewID(request), TaskQueue: c.queue}
	run, err := c.temporal.ExecuteWorkflow(ctx, options, restore.PlanWorkflow, request)
	if err == nil {
		err = run.Get(ctx, &plan)
	}
	return plan, typed(err, options.ID)
}

// typed returns the *restore.Error behind an error of Temporal's, if there is one.
func typed(err error, id string) error {
	if failure := contract.FromTemporal(err); failure != nil {
		return failure
	}
	if _, missing := errors.AsType[*serviceerror.NotFound](err); missing {
		return restore.ErrNotFound.Errorf("", "no restore with the id %q is running", id)
	}
	return err
}
