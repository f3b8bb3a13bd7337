package cli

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
	"github.com/thaw-restore/thaw/starter"
)

// handOver starts the restore, unless the same command's is still running.
//
// The service's ledger may be out of reach, so the ids of one command's restores share a stem that
// holds its fingerprint. Each id follows from the one before: two commands that start at the same
// instant choose the same, and Temporal starts it once.
func (a *app) handOver(ctx context.Context, service temporal, o *order) (*starter.Handle, error) {
	request, client := o.request, starter.New(service.Client, starter.WithTaskQueue(o.queue))
	// A list that only the workers can read has no digest here.
	digest, _ := a.digestList(ctx, &request, nil)
	name := requests.NewID(request)
	stem := name[:len(name)-idSuffixLength] + requests.Fingerprint(request, o.queue, digest)[:idSuffixLength] + "-"
	for request.ID = service.latestID(ctx, stem); ; {
		described, err := service.DescribeWorkflowExecution(ctx, request.ID, "")
		switch _, unused := errors.AsType[*serviceerror.NotFound](err); {
		case unused:
			if handle, err := client.Start(ctx, request); !errors.Is(err, restore.ErrIDInUse) {
				return handle, err
			}
		case err != nil:
			return nil, err
		case described.GetWorkflowExecutionInfo().GetCloseTime() == nil:
			return a.rejoin(ctx, client.Handle(request.ID), request)
		default:
			request.ID = idAfter(stem, request.ID)
		}
	}
}

// latestID is the id of the last restore with a stem that Temporal lists, or else the first id to
// use. The listing lags, so there may be later ones.
func (t temporal) latestID(ctx context.Context, stem string) string {
	// Those that are running come first, and then the last to end. A cluster may be unable to search.
	listed, _ := t.ListWorkflow(ctx, &workflowservice.ListWorkflowExecutionsRequest{
		PageSize: 1, Query: fmt.Sprintf("WorkflowType = '%s' AND WorkflowId STARTS_WITH '%s'", restore.Workflow, stem),
	})
	if found := listed.GetExecutions(); len(found) > 0 {
		return found[0].GetExecution().GetWorkflowId()
	}
	// The ledger remembers the ids that Temporal has forgotten, or lost, so a first id must be a new one.
	namespace, _ := t.WorkflowService().DescribeNamespace(ctx, &workflowservice.DescribeNamespaceRequest{Namespace: t.namespace()})
	return idAfter(stem, namespace.GetNamespaceInfo().GetId()+time.Now().UTC().Format(time.DateOnly))
}

func idAfter(stem, previous string) string {
	sum := sha256.Sum256([]byte(stem + previous))
	return stem + hex.EncodeToString(sum[:])[:idSuffixLength]
}

// rejoin passes a command's yes and cap on to the restore that it started earlier.
func (a *app) rejoin(ctx context.Context, handle *starter.Handle, request restore.Request) (*starter.Handle, error) {
	a.say("%s, which the same command started, is still running.", handle.ID())
	if request.Yes || request.MaxCost != nil {
		if _, err := handle.Approve(ctx, restore.Approval{MaxCost: request.MaxCost}); !errors.Is(err, restore.ErrNotFound) {
			return handle, err
		}
	}
	return handle, nil
}
