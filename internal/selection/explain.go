package selection

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/thaw-restore/thaw/internal/human"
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
		return restore.ErrAccess.Errorf(field, "%s: %s", at, mend("check that the credentials are right and may list and read it, and whether the bucket is Requester Pays"))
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

func (s *selector) explain(err error, ref provider.Ref) error {
	return Explain(err, s.field(), provider.URL{Scheme: s.remote.scheme, Bucket: ref.Bucket, Key: ref.Key})
}

// field names the part of the request that the objects come from.
func (s *selector) field() string {
	if s.Request.FilesFrom != "" {
		return "files_from"
	}
	return "sources"
}

func (s *selector) nothingSelected() error {
	if count := s.filteredOut.Load(); count > 0 {
		return restore.ErrNoMatch.Errorf("", "the filters leave out all that was found (%s); loosen them, "+
			"and mind that a glob with a slash must match the whole path", human.Plural(count, "object"))
	}
	where := cmp.Or(s.Request.FilesFrom, "the sources")
	return restore.ErrNoMatch.Errorf(s.field(), "nothing is selected by %s%s", human.Safe(where), s.conditions())
}

// conditions says, for a message, what else than a name had to match.
func (s *selector) conditions() string {
	text := ""
	switch {
	case s.Request.RestoreToken != "":
		text = " with that restore token"
	case s.version != "":
		text = fmt.Sprintf(" in version %q", s.version)
	case !s.at.IsZero():
		text = " as it was at " + s.at.Format(time.RFC3339)
	case s.deleted.isSet():
		text = " among the objects deleted in that period"
	}
	if refusal := s.noSoftDelete.Load(); refusal != nil {
		return fmt.Sprintf("%s (%v)", text, *refusal)
	}
	if s.remote != nil && s.remote.softDelete {
		return text + " (notFound: a deleted object is kept only for the bucket's soft delete period)"
	}
	return text
}
