package selection

import (
	"errors"
	"fmt"
	"strings"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

// Explain turns a store's failure at an address into the *restore.Error that stops a restore,
// about the request field that named the address. Any other error is only wrapped.
func Explain(err error, field string, at provider.URL) error {
	if _, explained := errors.AsType[*restore.Error](err); explained || err == nil {
		return err
	}
	// A store that knows the mend has put it after a semicolon, and is more exact than we can be.
	mend := func(general string) string {
		if strings.Contains(err.Error(), "; ") {
			return err.Error()
		}
		return err.Error() + "; " + general
	}
	switch provider.KindOf(err) {
	case provider.BadCredentials:
		return restore.ErrAccess.Errorf("", "can't sign in to %s: %s", at, mend(fmt.Sprintf("check the credentials of the remote %q", at.Scheme)))
	case provider.ExpiredCredentials:
		return restore.ErrAccess.Errorf("", "can't sign in to %s: %s", at, mend(fmt.Sprintf("renew the credentials of the remote %q", at.Scheme)))
	case provider.Denied:
		return restore.ErrAccess.Errorf(field, "%s: %v; check that the credentials are right and may list and read it", at, err)
	case provider.NoBucket:
		return restore.ErrNoMatch.Errorf(field, "the bucket %s://%s does not exist; check its name, the region and the endpoint", at.Scheme, at.Bucket)
	case provider.NotFound:
		return restore.ErrNoMatch.Errorf(field, "%s: %v; check its spelling and letter case", at, err)
	case provider.Unreachable:
		return restore.ErrUnavailable.Errorf("", "%s: %s", at, mend("check the endpoint, the region and the network"))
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
