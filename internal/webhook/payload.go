package webhook

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/google/uuid"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/restore"
)

// Ledger is the part of the ledger that supplies an event's labels and fees.
type Ledger interface {
	GetByRun(context.Context, contract.Run) (*ledger.Restore, error)
	FeeTotals(context.Context, *ledger.Restore) ([]restore.QuoteLine, error)
}

// payload is the body of a webhook, as docs/api.md gives it.
type payload struct {
	Type      contract.EventType `json:"type"`
	Timestamp time.Time          `json:"timestamp"`
	Data      data               `json:"data"`
}

type data struct {
	restore.Status
	// Sequence orders one restore's events, which may arrive in any order.
	Sequence int                 `json:"sequence"`
	Labels   []string            `json:"labels,omitempty"`
	Fees     []restore.QuoteLine `json:"fees,omitzero"`
}

// eventID is the same for every attempt, worker and endpoint.
func eventID(event contract.Event) string {
	name := fmt.Sprintf("thaw:%s/%s/%s/%d", event.Run.Workflow, event.Run.ID, event.Type, event.Sequence)
	id := uuid.NewSHA1(uuid.NameSpaceURL, []byte(name))
	return "msg_" + hex.EncodeToString(id[:])
}

func encode(ctx context.Context, restores Ledger, event contract.Event) ([]byte, error) {
	body := payload{
		Type:      event.Type,
		Timestamp: event.Time.UTC(),
		Data:      data{Status: event.Status, Sequence: event.Sequence},
	}
	entry, err := restores.GetByRun(ctx, event.Run)
	if errors.Is(err, ledger.ErrNotFound) {
		// The restore has been pruned. The event is still sent, without labels or fees.
		return json.Marshal(body)
	}
	if err != nil {
		return nil, err
	}
	body.Data.Labels = entry.Request.Labels
	if event.Type == contract.EventFees {
		totals, err := restores.FeeTotals(ctx, entry)
		if err != nil {
			return nil, err
		}
		body.Data.Fees = append([]restore.QuoteLine{}, totals...)
	}
	return json.Marshal(body)
}
