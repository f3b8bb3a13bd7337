package apps

import (
	"context"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/temporal"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/restore"
)

func (s *site) smallResult(t *testing.T) {
	result, err := s.start(t, s.put("small", 3, sim.Object{})).Wait(testContext(t))
	require.NoError(t, err)
	assert.Equal(t, restore.Succeeded, result.State)
	assert.Equal(t, restore.Counts{Total: 3, Ready: 3}, result.Objects)
	require.Len(t, result.Items, 3)
	for _, item := range result.Items {
		assert.Equal(t, restore.OutcomeReady, item.Outcome)
		require.NotNil(t, item.ExpiresAt)
		assert.True(t, item.ExpiresAt.After(time.Now()))
	}
	var sum decimal.Decimal
	retrieved := 0
	for _, fee := range result.Fees {
		sum = sum.Add(*fee.Amount)
		if fee.Kind == restore.FeeRetrieval {
			retrieved++
		}
	}
	assert.Equal(t, s.retrievals("small"), retrieved)
	assert.Equal(t, result.Cost.Spent.String(), sum.String())
}

func (s *site) largeResult(t *testing.T) {
	request := s.put("large/good", 90, sim.Object{})
	s.put("large/denied", 25, sim.Object{})
	s.cloud.Inject(sim.Fault{
		Op: sim.OpRestore, Prefix: "large/denied/", Effect: sim.Fail, Status: 404, Code: "NoSuchKey",
	})
	request.Sources, request.Report = []string{"s3://archive/large/"}, filepath.Join(s.shared, "large.jsonl")

	result, err := s.start(t, request).Wait(testContext(t))
	require.ErrorIs(t, err, restore.ErrPartial)
	assert.Equal(t, restore.Partial, result.State)
	assert.Equal(t, restore.Counts{Total: 115, Ready: 90, Failed: 25}, result.Objects)
	assert.Empty(t, result.Items)
	assert.Empty(t, result.Fees)
	require.Len(t, result.Failures, 20)
	assert.Equal(t, "large/denied/000", result.Failures[0].Key)
	assert.NotEmpty(t, result.Failures[0].Reason)
	rows, err := os.ReadFile(result.Report)
	require.NoError(t, err)
	assert.Equal(t, 115, strings.Count(string(rows), "\n"))
}

func (s *site) ids(t *testing.T) {
	request := s.put("ids", 2, sim.Object{})
	request.ID, request.Tier, request.Hold = "ticket 7/ü", "Bulk", true
	other := request
	other.Days = 9
	onlyTheSameStarts := func() {
		assert.Equal(t, request.ID, s.start(t, request).ID())
		_, err := s.thaw.Start(testContext(t), other)
		requireFailure(t, err, restore.ErrIDInUse, "id")
	}

	handle := s.start(t, request)
	onlyTheSameStarts()
	_, err := handle.Ready(testContext(t))
	require.NoError(t, err)
	_, err = handle.Release(testContext(t))
	require.NoError(t, err)
	first, err := handle.Wait(testContext(t))
	require.NoError(t, err)

	onlyTheSameStarts()
	again, err := s.thaw.Handle(request.ID).Wait(testContext(t))
	require.NoError(t, err)
	assert.Equal(t, first, again)
	assert.Equal(t, 2, s.retrievals("ids"))

	unknown := s.thaw.Handle("no-such-restore")
	_, waitErr := unknown.Wait(testContext(t))
	_, readyErr := unknown.Ready(testContext(t))
	_, statusErr := unknown.Status(testContext(t))
	_, releaseErr := handle.Release(testContext(t))
	for _, err := range []error{waitErr, readyErr, statusErr, releaseErr, unknown.Cancel(testContext(t))} {
		assert.ErrorIs(t, err, restore.ErrNotFound)
	}
}

func (s *site) hold(t *testing.T) {
	request := s.put("hold", 2, sim.Object{})
	request.Hold = true
	handle := s.start(t, request)
	status, err := handle.Ready(testContext(t))
	require.NoError(t, err)
	assert.Equal(t, restore.Holding, status.State)
	assert.EqualValues(t, 2, status.Objects.Ready)

	brief, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
	defer cancel()
	_, err = handle.Wait(brief)
	require.ErrorIs(t, err, context.DeadlineExceeded, "the hold continues")

	_, err = handle.Release(testContext(t))
	require.NoError(t, err)
	_, err = handle.Wait(testContext(t))
	require.NoError(t, err)
	status, err = handle.Ready(testContext(t))
	require.NoError(t, err)
	assert.Equal(t, restore.Succeeded, status.State)
}

func needsApproval(status restore.Status) bool { return status.State == restore.NeedsApproval }

func (s *site) approve(t *testing.T) {
	request := s.put("approve", 2, sim.Object{})
	request.MaxCost = new(decimal.Zero)
	handle := s.start(t, request)
	waiting := awaitStatus(t, handle, needsApproval)

	status, err := handle.Approve(testContext(t), restore.Approval{})
	require.NoError(t, err)
	assert.Equal(t, restore.NeedsApproval, status.State, "a yes lifts no cap")
	_, err = handle.Approve(testContext(t), restore.Approval{MaxCost: new(decimal.NewFromInt(-1))})
	requireFailure(t, err, restore.ErrInvalidRequest, "max_cost")
	_, err = handle.Release(testContext(t))
	require.ErrorIs(t, err, restore.ErrInvalidRequest, "it is not on hold")
	assert.Zero(t, s.retrievals("approve"))

	_, err = handle.Approve(testContext(t), restore.Approval{MaxCost: waiting.Cost.Needed})
	require.NoError(t, err)
	result, err := handle.Wait(testContext(t))
	require.NoError(t, err)
	assert.EqualValues(t, 2, result.Objects.Ready)
}

func (s *site) cancel(t *testing.T) {
	handle := s.start(t, s.put("cancel", 2, sim.Object{ThawTime: sim.Never}))
	awaitStatus(t, handle, func(status restore.Status) bool { return status.Thawing == 2 })
	ready := make(chan error, 1)
	ctx := testContext(t)
	go func() {
		_, err := handle.Ready(ctx)
		ready <- err
	}()
	require.NoError(t, handle.Cancel(ctx))

	result, err := handle.Wait(ctx)
	require.ErrorIs(t, err, restore.ErrCancelled)
	assert.Equal(t, restore.Cancelled, result.State)
	assert.EqualValues(t, 2, result.Thawing)
	assert.True(t, result.Cost.Spent.IsPositive())
	require.ErrorIs(t, <-ready, restore.ErrCancelled)
}

func (s *site) terminate(t *testing.T) {
	request := s.put("terminate", 1, sim.Object{})
	request.Hold = true
	handle := s.start(t, request)
	_, err := handle.Ready(testContext(t))
	require.NoError(t, err)
	require.NoError(t, s.temporal.TerminateWorkflow(testContext(t), handle.ID(), "", "a test"))

	_, err = handle.Ready(testContext(t))
	require.ErrorIs(t, err, restore.ErrCancelled, "nobody holds the objects any more")
	status, err := handle.Status(testContext(t))
	require.NoError(t, err)
	assert.Equal(t, restore.Cancelled, status.State)
}

func (s *site) plan(t *testing.T) {
	plan, err := s.thaw.Plan(testContext(t), s.put("plan", 4, sim.Object{Size: 1000}))
	require.NoError(t, err)
	assert.EqualValues(t, 4, plan.Objects)
	assert.EqualValues(t, 4000, plan.Bytes)
	require.Len(t, plan.Tiers, 3)
	assert.True(t, plan.Tiers[0].Cost.GreaterThan(*plan.Tiers[2].Cost))
	assert.Zero(t, s.retrievals("plan"))

	_, err = s.thaw.Plan(testContext(t), restore.Request{Sources: []string{"s3://archive/nothing/"}})
	require.ErrorIs(t, err, restore.ErrNoMatch)
}

func (s *site) failures(t *testing.T) {
	request := s.put("failures", 1, sim.Object{})
	for _, request.Destination = range []string{s.owner.Path("private"), "s3://archive/copy/"} {
		handle := s.start(t, request)
		_, err := handle.Ready(testContext(t))
		requireFailure(t, err, restore.ErrNotAllowed, "destination")
		result, err := handle.Wait(testContext(t))
		requireFailure(t, err, restore.ErrNotAllowed, "destination")
		assert.Equal(t, restore.Failed, result.State)
	}
	assert.NoDirExists(t, s.owner.Path("private"))
	assert.Zero(t, s.retrievals("failures"))
}

func (s *site) rawJSON(t *testing.T) {
	s.put("raw", 1, sim.Object{})
	send := func(input string) client.WorkflowRun {
		run, err := s.temporal.ExecuteWorkflow(testContext(t), client.StartWorkflowOptions{TaskQueue: "thaw"},
			"Restore", json.RawMessage(input))
		require.NoError(t, err)
		return run
	}
	const source = `"sources": ["s3://archive/raw/"]`
	valid := send(`{` + source + `, "tier": "BULK", "max_cost": 5, "timeout": "10d", "min_size": "1B"}`)
	for _, c := range []struct{ input, field string }{
		{`{}`, "sources"}, {`{"sources": "s3://archive/raw/"}`, "sources"},
		{`{"sources": ["archive/raw/"]}`, "sources"},
		{`{` + source + `, "maxCost": "5"}`, "maxCost"}, {`{` + source + `, "max_cost": "$5"}`, "max_cost"},
		{`{` + source + `, "keep": 10}`, "keep"}, {`{` + source + `, "days": "3"}`, "days"},
		{`{` + source + `, "tier": "fast"}`, "tier"}, {`"s3://archive/raw/"`, ""},
	} {
		run := send(c.input)
		var failure *temporal.ApplicationError
		require.ErrorAs(t, run.Get(testContext(t), nil), &failure, c.input)
		assert.Equal(t, "InvalidRequest", failure.Type(), c.input)
		var details struct{ Kind, Field, Message string }
		require.NoError(t, failure.Details(&details))
		assert.Equal(t, c.field, details.Field, c.input)

		_, err := s.thaw.Handle(run.GetID()).Ready(testContext(t))
		requireFailure(t, err, restore.ErrInvalidRequest, c.field)
	}
	var result struct{ State string }
	require.NoError(t, valid.Get(testContext(t), &result))
	assert.Equal(t, "succeeded", result.State)
}
