package webhook

import (
	"encoding/base64"
	"fmt"
	"os"
	"slices"
	"strings"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/thaw-restore/thaw/internal/config"
	"github.com/thaw-restore/thaw/internal/contract"
)

const (
	secretPrefix = "whsec_"
	// minKeyBytes is the shortest signing key that Standard Webhooks allows.
	minKeyBytes = 24
	secretHint  = `make one with: echo "whsec_$(openssl rand -base64 32)"`
)

var eventTypes = []contract.EventType{
	contract.EventReady, contract.EventApprovalNeeded, contract.EventOverdue,
	contract.EventFinished, contract.EventFees,
}

// endpoint is a configured webhook with its signing key.
type endpoint struct {
	url    string
	signer *standardwebhooks.Webhook
	events []contract.EventType
}

func newEndpoint(settings config.Webhook) (endpoint, error) {
	events, err := parseEvents(settings.Events)
	if err != nil {
		return endpoint{}, err
	}
	signer, err := signerFrom(settings.SecretEnv)
	return endpoint{url: settings.URL, signer: signer, events: events}, err
}

// parseEvents accepts each name with or without the prefix "restore.". No names means all events.
func parseEvents(names []string) ([]contract.EventType, error) {
	if len(names) == 0 {
		return eventTypes, nil
	}
	var chosen []contract.EventType
	for _, name := range names {
		event := contract.EventType("restore." + strings.TrimPrefix(name, "restore."))
		if !slices.Contains(eventTypes, event) {
			return nil, fmt.Errorf("events: there is no event %q; choose from %v", name, eventTypes)
		}
		chosen = append(chosen, event)
	}
	return chosen, nil
}

func signerFrom(variable string) (*standardwebhooks.Webhook, error) {
	secret := strings.TrimSpace(os.Getenv(variable))
	key, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(secret, secretPrefix))
	switch {
	case secret == "":
		return nil, fmt.Errorf("the variable %s must hold the signing secret, and is not set; %s", variable, secretHint)
	case err != nil || len(key) < minKeyBytes:
		return nil, fmt.Errorf("the secret in %s must be %s and then at least %d bytes in base64; %s",
			variable, secretPrefix, minKeyBytes, secretHint)
	}
	return standardwebhooks.NewWebhookRaw(key)
}
