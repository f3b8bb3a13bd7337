package control

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"go.temporal.io/api/serviceerror"
	"go.temporal.io/api/workflowservice/v1"

	"github.com/thaw-restore/thaw/internal/requests"
	"github.com/thaw-restore/thaw/restore"
)

// Service is what a hand-over needs of Temporal.
type Service interface {
	Workflows
	// LatestID returns a recent restore's id that starts with a prefix, or else one that has never been used.
	// There may be later ones.
	LatestID(ctx context.Context, prefix string) string
}

// HandOver starts a restore on the service's queue, and returns its id. If the same command's restore is
// still running, it passes the command's approval and cap on to that one instead, and reports so.
//
// The service's ledger may be out of reach, so the ids of one command's restores share a prefix that
// holds its fingerprint. Each id is derived from the one before: two commands that start at the same
// instant choose the same id, and Temporal starts it once.
func HandOver(
	ctx context.Context, service Service, queue string, request restore.Request, listDigest string,
) (id string, joined bool, err error) {
	const suffix = requests.IDSuffixLength
	name := requests.NewID(request)
	prefix := name[:len(name)-suffix] + requests.Fingerprint(request, queue, listDigest)[:suffix] + "-"
	for request.ID = service.LatestID(ctx, prefix); ; {
		switch state, err := service.State(ctx, request.ID); {
		case err != nil:
			return "", false, err
		case state == WorkflowRunning:
			return request.ID, true, forwardApproval(ctx, service.Workflow(request.ID), request)
		case state == WorkflowClosed:
			request.ID = idAfter(prefix, request.ID)
		default:
			if err := service.Start(ctx, queue, request); !errors.Is(err, restore.ErrIDInUse) {
				return request.ID, false, err
			}
		}
	}
}

func idAfter(prefix, previous string) string {
	sum := sha256.Sum256([]byte(prefix + previous))
	return prefix + hex.EncodeToString(sum[:])[:requests.IDSuffixLength]
}

func forwardApproval(ctx context.Context, workflow Workflow, request restore.Request) error {
	if !request.Yes && request.MaxCost == nil {
		return nil
	}
	_, err := workflow.Approve(ctx, restore.Approval{MaxCost: request.MaxCost})
	if errors.Is(err, restore.ErrNotFound) {
		return nil // It has just ended.
	}
	return err
}

// State implements Workflows.
func (t Temporal) State(ctx context.Context, id string) (WorkflowState, error) {
	described, err := t.Client.DescribeWorkflowExecution(ctx, id, "")
	switch _, unknown := errors.AsType[*serviceerror.NotFound](err); {
	case unknown:
		return WorkflowUnknown, nil
	case err != nil:
		return WorkflowUnknown, fmt.Errorf("describe the workflow %s: %w", id, err)
	case described.GetWorkflowExecutionInfo().GetCloseTime() == nil:
		return WorkflowRunning, nil
	}
	return WorkflowClosed, nil
}

// LatestID implements Service.
func (t Temporal) LatestID(ctx context.Context, prefix string) string {
	// Running workflows are listed first, and then the last to end. A cluster may be unable to search.
	query := fmt.Sprintf("WorkflowType = '%s' AND WorkflowId STARTS_WITH '%s'", restore.Workflow, prefix)
	listed, _ := t.Client.ListWorkflow(ctx, &workflowservice.ListWorkflowExecutionsRequest{PageSize: 1, Query: query})
	if found := listed.GetExecutions(); len(found) > 0 {
		return found[0].GetExecution().GetWorkflowId()
	}
	// The ledger remembers ids that Temporal has forgotten or lost, so the first id depends on the day and
	// on the namespace.
	namespace, _ := t.Client.WorkflowService().DescribeNamespace(ctx,
		&workflowservice.DescribeNamespaceRequest{Namespace: t.Namespace})
	return idAfter(prefix, namespace.GetNamespaceInfo().GetId()+time.Now().UTC().Format(time.DateOnly))
}

// AwaitPlan returns a restore's status once it has been planned or refused. If that takes longer than the
// timeout, the status says that it is being planned.
func AwaitPlan(ctx context.Context, workflow Workflow, id string, timeout time.Duration) restore.Status {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	for ctx.Err() == nil {
		if status, err := workflow.Status(ctx); err == nil && status.State != restore.Planning {
			return status
		}
		time.Sleep(PollInterval / 3)
	}
	return restore.Status{ID: id, State: restore.Planning}
}
