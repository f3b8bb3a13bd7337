package rest

import "github.com/thaw-restore/thaw/internal/provider"

const (
	hintSuspended = "the account is suspended or disabled; settle any overdue bill, or contact the provider's support"
	hintDisabled  = "all access to the bucket is disabled; check its owner's account, or contact the provider's support"
	hintOverdue   = "the account is in arrears; pay its bill or add credit"
	hintSignUp    = "the account is not signed up for the storage service; activate the service"
	hintQuota     = "the storage quota of the bucket or account is used up; raise it, or free some space"
	hintBilling   = "the project or its billing account is disabled; link the project to an active billing account"
)

// accountHints maps the error codes that concern a whole account or bucket to
// their cause and fix. Providers send them with status 403, which would
// otherwise fail each object as Denied.
var accountHints = map[string]string{
	// S3. OBS and other compatible stores use these too.
	"AccountProblem":    hintSuspended,
	"AllAccessDisabled": hintDisabled,
	"InvalidPayer":      hintDisabled,
	"NotSignedUp":       hintSignUp,

	// OSS.
	"AbnormalBucketOwnerStatus": hintSuspended,
	"BucketDisable":             hintDisabled,
	"InDebt":                    hintOverdue,
	"InDebtOverdue":             hintOverdue,
	"UserDisable":               hintSuspended,

	// OBS.
	"DeregisterUserId":              hintSuspended,
	"FrozenUserId":                  hintSuspended,
	"InArrearOrInsufficientBalance": hintOverdue,
	"InsufficientStorageSpace":      hintQuota,

	// Google Cloud Storage.
	"accountDisabled":           hintBilling,
	"UserProjectAccountProblem": hintBilling,
}

// AccountError returns the error for a code that concerns the whole account or
// bucket, or nil for any other code. Its kind is Suspended, so that a
// restore pauses until the cause is fixed.
func AccountError(code, message string) *provider.Error {
	hint, ok := accountHints[code]
	if !ok {
		return nil
	}
	return &provider.Error{Kind: provider.Suspended, Code: code, Message: WithHint(message, hint)}
}
