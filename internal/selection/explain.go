package selection

import (
	"errors"
	"fmt"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

// Explain turns a store's failure at an address into the *restore.Error that stops a restore,
// about the request field that named the address. Any other error is only wrapped.
func Explain(err error, field string, at provider.URL) error {
	if _, explained := errors.AsType[*restore.Error](err); explained || err == nil {
		return err
	}
	switch provider.KindOf(err) {
	case provider.BadCredentials:
		return restore.ErrAccess.Errorf("", "can't sign in to %s: %v; check the credentials of the remote %q", at, err, at.Scheme)
	case provider.ExpiredCredentials:
		return restore.ErrAccess.Errorf("", "can't sign in to %s: %v; renew the credentials of the remote %q", at, err, at.Scheme)
	case provider.Denied:
		return restore.ErrAccess.Errorf(field, "%s: %v; check that the credentials are right and may list and read it", at, err)
	case provider.NoBucket:
		return restore.ErrNoMatch.Errorf(field, "the bucket %s://%s does not exist: %v; check its name, the region and the endpoint", at.Scheme, at.Bucket, err)
	case provider.NotFound:
		return restore.ErrNoMatch.Errorf(field, "%s: %v; check its spelling and letter case", at, err)
	case provider.Unreachable:
		return restore.ErrUnavailable.Errorf("", "%s: %v; check the endpoint, the region and the network", at, err)
	case provider.Throttled, provider.Transient, provider.NoCapacity:
		return restore.ErrUnavailable.Errorf("", "%s: %v; try again later", at, err)
	case provider.NotReadable:
		return restore.ErrInvalidRequest.Errorf(field, "%s is archived itself: %v; restore it first", at, err)
	case provider.Rejected:
		return restore.ErrInvalidRequest.Errorf(field, "%s: %v", at, err)
	default:
		return fmt.Errorf("%s: %w", at, err)
	}
}
