package worker

import (
	"context"

	"github.com/thaw-restore/thaw/internal/config"
	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/webhook"
)

// webhooks returns the configured endpoints, and the function that sends an event to one. It fails
// if a secret is missing from the environment, or malformed.
func webhooks(file *config.File, books *ledger.Ledger) (names []string, notify func(context.Context, contract.Event) error, err error) {
	sender, err := webhook.New(file.Webhooks, books)
	if err != nil {
		return nil, nil, err
	}
	return sender.Names(), sender.Send, nil
}
