package restore

import "fmt"

// ErrorKind says why a restore could not run. It is the type of the workflow's failure, and
// errors.Is matches an *Error against it.
type ErrorKind string

// The kinds of failure.
const (
	// ErrInvalidRequest means that a field, or the list it names, is wrong.
	ErrInvalidRequest ErrorKind = "InvalidRequest"
	// ErrNotAllowed means that the worker's configuration does not allow a path or a bucket.
	ErrNotAllowed ErrorKind = "NotAllowed"
	// ErrAccess means that credentials are missing, wrong or lack a permission.
	ErrAccess ErrorKind = "Access"
	// ErrNoMatch means that the bucket does not exist or the selection is empty.
	ErrNoMatch ErrorKind = "NoMatch"
	// ErrUnavailable means that the provider could not be reached while planning.
	ErrUnavailable ErrorKind = "Unavailable"
	// ErrDestination means that the destination or the report can't be written.
	ErrDestination ErrorKind = "Destination"
	// ErrNotApproved means that nobody approved the cost in time.
	ErrNotApproved ErrorKind = "NotApproved"
	// ErrWrongWorker means that the worker has another ledger or storage than the restore's.
	ErrWrongWorker ErrorKind = "WrongWorker"
)

// The kinds that only the Go client returns.
const (
	// ErrIDInUse means that another request has the same id.
	ErrIDInUse ErrorKind = "IDInUse"
	// ErrNotFound means that no restore has the id.
	ErrNotFound ErrorKind = "NotFound"
	// ErrPartial comes with the result of a restore in which some objects failed.
	ErrPartial ErrorKind = "Partial"
	// ErrCancelled comes with the result of a restore that was cancelled or terminated.
	ErrCancelled ErrorKind = "Cancelled"
)

func (k ErrorKind) Error() string { return string(k) }

// Errorf returns an *Error of this kind about a request field, which may be empty.
func (k ErrorKind) Errorf(field, format string, args ...any) error {
	return &Error{Kind: k, Field: field, Message: fmt.Sprintf(format, args...)}
}

// Error is a reason why a restore could not run. The message says how to fix it.
type Error struct {
	Kind ErrorKind `json:"kind"`
	// Field is the JSON name of the request field at fault, if there is one.
	Field   string `json:"field,omitempty"`
	Message string `json:"message"`
}

func (e *Error) Error() string {
	if e.Field == "" {
		return e.Message
	}
	return e.Field + ": " + e.Message
}

// Unwrap returns the kind.
func (e *Error) Unwrap() error { return e.Kind }
