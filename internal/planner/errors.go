package planner

import (
	"errors"
	"fmt"

	"github.com/thaw-restore/thaw/restore"
)

// invalid blames a field of the request.
func invalid(field, format string, args ...any) error {
	return restore.ErrInvalidRequest.Errorf(field, format, args...)
}

// wrap names the step that failed. It leaves nil as it is, and also a *restore.Error, whose message is complete.
func wrap(err error, format string, args ...any) error {
	if _, explained := errors.AsType[*restore.Error](err); explained || err == nil {
		return err
	}
	return fmt.Errorf("%s: %w", fmt.Sprintf(format, args...), err)
}
