package conformance

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/sim"
)

func TestAccountErrorsDoNotFailTheObject(t *testing.T) {
	fixes := map[string]map[string]string{
		"s3": {
			"AccountProblem": "support", "AllAccessDisabled": "support", "InvalidPayer": "support",
			"NotSignedUp": "activate the service",
		},
		"oss": {
			"UserDisable": "overdue bill", "BucketDisable": "support", "AbnormalBucketOwnerStatus": "support",
			"InDebt": "pay its bill", "InDebtOverdue": "pay its bill",
		},
		"obs": {
			"InArrearOrInsufficientBalance": "pay its bill", "InsufficientStorageSpace": "free some space",
			"FrozenUserId": "support", "DeregisterUserId": "support",
		},
		"gcs": {"accountDisabled": "active billing account", "UserProjectAccountProblem": "active billing account"},
	}
	each(t, clouds, func(t *testing.T, r *fixture) {
		object := r.put(t, sim.Object{Key: "key", Size: 10})
		require.NotEmpty(t, fixes[r.dialect])
		for code, fix := range fixes[r.dialect] {
			rule := r.cloud.Inject(sim.Fault{Status: http.StatusForbidden, Code: code})
			outcomes := everyCall(t.Context(), r, object)
			_, outcomes["copy"] = r.Copy(t.Context(), provider.Copy{From: object, To: at("copy")})
			if r.catalog.API == provider.GCS {
				delete(outcomes, "open") // A download's error has no code; the next test covers it.
			}
			for call, err := range outcomes {
				require.ErrorIs(t, err, provider.Suspended, "%s: %s", code, call)
				assert.ErrorContains(t, err, code)
				assert.ErrorContains(t, err, fix)
				assert.NotRegexp(t, "ACCESS_KEY_ID|file:PATH", err.Error(), "new credentials are not the fix")
			}
			rule.Remove()
		}
		assertEveryCall(t, r, object, nil)
	})
}

func TestGoogleBillingErrorInPlainText(t *testing.T) {
	r := google.start(t)
	object := r.put(t, sim.Object{Key: "key", Size: 10})
	for message, want := range map[string]provider.Kind{
		"The billing account for the owning project is disabled in state closed": provider.Suspended,
		"The project to be billed is associated with an absent billing account.": provider.Suspended,
		"The account for the specified project has been disabled.":               provider.Suspended,
		"Permission denied on the object 'the billing account for 2024.pdf'":     provider.Denied,
	} {
		r.intercept(t, func(w http.ResponseWriter, _ *http.Request) { http.Error(w, message, http.StatusForbidden) })
		_, err := tryRead(t.Context(), r, object, provider.Span{})
		assert.ErrorIs(t, err, want, message)
	}
}
