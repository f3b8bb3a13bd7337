// Package temporalerr converts between *restore.Error and Temporal failures.
package temporalerr

import (
	"errors"

	"go.temporal.io/sdk/temporal"

	"github.com/thaw-restore/thaw/restore"
)

// Encode turns a *restore.Error into a failure that is not retried, whose type is the error's
// kind and whose details are the error. It leaves any other error as it is.
func Encode(err error) error {
	failure, ok := errors.AsType[*restore.Error](err)
	if !ok {
		return err
	}
	return temporal.NewNonRetryableApplicationError(failure.Error(), string(failure.Kind), nil, *failure)
}

// Decode finds the *restore.Error that Encode wrapped, or returns nil.
func Decode(err error) *restore.Error {
	if failure, ok := errors.AsType[*restore.Error](err); ok {
		return failure
	}
	application, ok := errors.AsType[*temporal.ApplicationError](err)
	var failure restore.Error
	if !ok || !application.HasDetails() {
		return nil
	}
	if application.Details(&failure) != nil || failure.Kind == "" {
		return nil
	}
	return &failure
}
