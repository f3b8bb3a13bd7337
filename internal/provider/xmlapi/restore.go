package xmlapi

import (
	"context"
	"errors"
	"maps"
	"math"
	"net/http"
	"slices"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/provider/rest"
	"github.com/thaw-restore/thaw/restore"
)

// slowerTierWhileThawing is OSS's detail code for a request that a running, faster one makes moot.
const slowerTierWhileThawing = "0016-00000715"

// Restore implements provider.Store.
func (s *Store) Restore(ctx context.Context, call provider.Call) (reply provider.Reply, err error) {
	if err := checkKey(call.Object.Ref); err != nil {
		return reply, err
	}
	if call.Days < 0 || call.Days > math.MaxInt32 {
		return reply, rest.Errorf(provider.Rejected, "%d is not a number of days", call.Days)
	}
	class, _ := s.catalog.Class(call.Object.Class)
	days, tier := int32(call.Days), s.wireTier(class, call.Tier)
	if class.Window == provider.Permanent || call.Object.Class == provider.IntelligentTiering {
		days = 0
	}
	err = s.send(ctx, call.Object.Bucket, func(client Client) error {
		status, err := client.Restore(ctx, call.Object.Ref, days, tier)
		reply.Answer, err = answer(status, err)
		return err
	})
	return reply, err
}

// wireTier names no tier for a class that takes none, nor for an unknown one where no class does.
func (s *Store) wireTier(class provider.Class, tier restore.Tier) string {
	takesTier := func(class provider.Class) bool { return class.WireTier(class.Nearest(tier)) != "" }
	if !takesTier(class) || (class.Name == "" && !slices.ContainsFunc(slices.Collect(maps.Values(s.catalog.Classes)), takesTier)) {
		return ""
	}
	return class.WireTier(tier)
}

// answer tells the refusals that are news of the object from those that are failures.
func answer(status int, err error) (provider.Answer, error) {
	refusal, refused := errors.AsType[*Refusal](err)
	switch {
	case err == nil && status == http.StatusAccepted:
		return provider.Started, nil
	case err == nil:
		return provider.Extended, nil
	case !refused:
		return 0, err
	case refusal.Detail == slowerTierWhileThawing:
		return provider.InProgress, nil
	}
	switch refusal.Code {
	case "RestoreAlreadyInProgress":
		return provider.InProgress, nil
	case "ObjectHasAlreadyRestored":
		return provider.AlreadyOpen, nil
	case "InvalidObjectState", "ObjectAlreadyInActiveTierError", "OperationNotSupported":
		return provider.NotArchived, nil
	}
	return 0, err
}
