package gcs

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"net/url"
	"os"
	"time"

	"cloud.google.com/go/auth"
	"cloud.google.com/go/auth/credentials"
	storage "google.golang.org/api/storage/v1"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/provider/rest"
)

const (
	keyVariable    = "GOOGLE_APPLICATION_CREDENTIALS"
	signIn         = "run gcloud auth application-default login, or set " + keyVariable + " to a key file"
	signInPatience = 30 * time.Second
)

func loader(source rest.Source) (rest.Loader, error) {
	switch {
	case source.Anonymous:
		return func(context.Context) (rest.Keys, error) {
			return rest.Keys{Mend: `thaw signs in to another endpoint than Google's only if the remote has credentials = "file:PATH"`}, nil
		}, nil
	case source.EnvPrefix != "" || source.Profile != "":
		return nil, rest.Errorf(provider.BadCredentials, `a Google Cloud Storage remote takes credentials = "file:PATH" or "none"`)
	}
	return func(ctx context.Context) (rest.Keys, error) { return fetchToken(ctx, source.File) }, nil
}

// fetchToken starts from the files each time, so that it sees a sign-in that was made meanwhile.
func fetchToken(ctx context.Context, file string) (rest.Keys, error) {
	mend := signIn
	if file != "" {
		mend = "put a valid key in " + file
	}
	found, err := detect(ctx, file)
	if err != nil {
		return rest.Keys{}, rest.Errorf(provider.BadCredentials, "%s; %s", rest.Remark(err.Error()), mend)
	}
	patience := signInPatience
	if len(found.JSON()) == 0 {
		patience = rest.MetadataPatience
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	token, err := found.Token(ctx)
	if err != nil && len(found.JSON()) == 0 {
		return rest.Keys{}, rest.Errorf(provider.BadCredentials, "%v; %s", errNoCredentials, mend)
	}
	if err != nil {
		return rest.Keys{}, tokenFailure(err, mend)
	}
	project, _ := found.QuotaProjectID(ctx) // Most credentials have none.
	return rest.Keys{Token: token.Value, Expires: token.Expiry, Project: project, Mend: mend}, nil
}

var errNoCredentials = errors.New("no credentials were found")

// detect gives up on a search that has gone on to a silent metadata service, which it can't cancel.
func detect(ctx context.Context, file string) (*auth.Credentials, error) {
	type outcome struct {
		found *auth.Credentials
		err   error
	}
	done := make(chan outcome, 1)
	go func() {
		found, err := credentials.DetectDefault(&credentials.DetectOptions{
			Scopes:              []string{storage.DevstorageFullControlScope},
			CredentialsFile:     file, //nolint:staticcheck // Deprecated for files from strangers; this one is the operator's.
			DisableAsyncRefresh: true,
		})
		done <- outcome{found, err}
	}()
	var impatience <-chan time.Time
	if file == "" && os.Getenv(keyVariable) == "" {
		impatience = time.After(rest.MetadataPatience)
	}
	select {
	case result := <-done:
		return result.found, result.err
	case <-impatience:
		return nil, errNoCredentials
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// tokenFailure tells a sign-in service that is away from one that says no.
func tokenFailure(err error, mend string) error {
	cause := rest.Remark(err.Error())
	if _, unsent := errors.AsType[*url.Error](err); unsent || errors.Is(err, context.DeadlineExceeded) {
		return rest.Errorf(provider.Unreachable, "could not reach the sign-in service: %s", cause)
	}
	refusal, answered := errors.AsType[*auth.Error](err)
	if !answered || refusal.Response == nil {
		return rest.Errorf(provider.BadCredentials, "%s; %s", cause, mend)
	}
	switch status := refusal.Response.StatusCode; {
	case rest.KindOfStatus(status).Retryable():
		return rest.Errorf(provider.Transient, "the sign-in service answered %d %s", status, http.StatusText(status))
	case needsNewSignIn(refusal.Body):
		return rest.Errorf(provider.ExpiredCredentials, "%s; %s", cause, mend)
	}
	return rest.Errorf(provider.BadCredentials, "%s; %s", cause, mend)
}

func needsNewSignIn(answer []byte) bool {
	return bytes.Contains(answer, []byte("expired")) || bytes.Contains(answer, []byte("reauth"))
}
