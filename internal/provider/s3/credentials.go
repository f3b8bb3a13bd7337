package s3

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials/ec2rolecreds"
	"github.com/aws/aws-sdk-go-v2/credentials/processcreds"
	"github.com/aws/aws-sdk-go-v2/credentials/ssocreds"
	"github.com/aws/smithy-go"
	"github.com/aws/smithy-go/logging"
	smithyhttp "github.com/aws/smithy-go/transport/http"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/provider/rest"
)

const (
	keyVariables = "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
	// signInPatience leaves time for a credential_process that asks the user something.
	signInPatience = time.Minute
)

// loader picks the SDK's chain, unless the dialect has keys of its own or the remote says where they are.
func loader(source rest.Source, wire provider.Wire) rest.Loader {
	if source.Profile != "" || (source == rest.Source{} && wire.Env.KeyID == "") {
		return chain{profile: source.Profile}.load
	}
	if wire.File.KeyID == "" {
		wire.File = provider.Settings{KeyID: "aws_access_key_id", Secret: "aws_secret_access_key", Token: "aws_session_token"}
	}
	return source.Loader(wire)
}

func loadConfig(ctx context.Context, profile string) (aws.Config, error) {
	// The SDK finds the home directory once, when the program starts; these follow the environment.
	files := func(variable, usual string) []string { return []string{cmp.Or(os.Getenv(variable), usual)} }
	loaded, err := config.LoadDefaultConfig(ctx,
		config.WithSharedConfigProfile(profile),
		config.WithSharedConfigFiles(files("AWS_CONFIG_FILE", config.DefaultSharedConfigFilename())),
		config.WithSharedCredentialsFiles(files("AWS_SHARED_CREDENTIALS_FILE", config.DefaultSharedCredentialsFilename())),
		config.WithDefaultRegion("us-east-1"),
		config.WithDefaultsMode(aws.DefaultsModeLegacy), // "auto" would ask the metadata service.
		config.WithRetryer(func() aws.Retryer { return aws.NopRetryer{} }),
		config.WithLogger(logging.Nop{}),
	)
	if err != nil {
		return loaded, rest.Errorf(provider.BadCredentials, "%s; check AWS_PROFILE and the files in ~/.aws", rest.Remark(err.Error()))
	}
	return loaded, nil
}

// chain is AWS's usual search: variables, profile, SSO, roles, and the machine's own identity.
type chain struct {
	profile string
}

// load starts from the files each time, so that it sees keys that were saved meanwhile.
func (c chain) load(ctx context.Context) (rest.Keys, error) {
	loaded, err := loadConfig(ctx, c.profile)
	if err != nil {
		return rest.Keys{}, err
	}
	lastResort := aws.IsCredentialsProvider(loaded.Credentials, (*ec2rolecreds.Provider)(nil))
	patience := signInPatience
	if lastResort {
		patience = rest.MetadataPatience
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	found, err := loaded.Credentials.Retrieve(ctx)
	switch {
	case err != nil && lastResort:
		return rest.Keys{}, rest.Errorf(provider.BadCredentials, "no keys were found; set %s, or AWS_PROFILE", keyVariables)
	case err != nil:
		return rest.Keys{}, c.failure(err, usesSSO(loaded))
	}
	keys := rest.Keys{ID: found.AccessKeyID, Secret: found.SecretAccessKey, Token: found.SessionToken, Mend: c.mend(usesSSO(loaded))}
	if found.Source == config.CredentialsSourceName {
		keys.Mend = rest.MendVariables(keyVariables + " (and AWS_SESSION_TOKEN)")
	} else if file, ok := strings.CutPrefix(found.Source, "SharedConfigCredentials: "); ok {
		keys.Mend = "put valid keys in the profile " + c.name() + " of " + file
	}
	if found.CanExpire {
		keys.Expires = found.Expires
	}
	return keys, nil
}

func (c chain) name() string { return cmp.Or(c.profile, os.Getenv("AWS_PROFILE"), "default") }

func (c chain) mend(sso bool) string {
	if sso {
		return "run: aws sso login --profile " + c.name()
	}
	return "renew the sign-in behind the AWS profile " + c.name()
}

func usesSSO(loaded aws.Config) bool {
	source, ok := loaded.Credentials.(aws.CredentialProviderSource)
	return ok && slices.ContainsFunc(source.ProviderSources(), func(step aws.CredentialSource) bool {
		return step == aws.CredentialSourceSSO || step == aws.CredentialSourceSSOLegacy
	})
}

// failure tells a sign-in service that is away from one that says no.
func (c chain) failure(err error, sso bool) error {
	if _, ok := errors.AsType[*processcreds.ProviderError](err); ok {
		// The SDK's words quote the program's output, which may hold keys.
		return rest.Errorf(provider.BadCredentials, "the credential_process of the AWS profile %s gave no keys; run it by hand to see why", c.name())
	}
	if unsent, ok := errors.AsType[*smithyhttp.RequestSendError](err); ok {
		return rest.Errorf(provider.Unreachable, "could not reach the sign-in service: %v", unsent.Err)
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return rest.Errorf(provider.Unreachable, "the sign-in service did not answer")
	}
	failure := &provider.Error{Kind: provider.BadCredentials, Message: rest.Join(rest.Remark(err.Error()), c.mend(sso))}
	if refusal, ok := errors.AsType[smithy.APIError](err); ok {
		failure.Code = refusal.ErrorCode()
	}
	response, answered := errors.AsType[*smithyhttp.ResponseError](err)
	_, staleToken := errors.AsType[*ssocreds.InvalidTokenError](err)
	switch {
	case strings.HasPrefix(failure.Code, "Throttling"), failure.Code == "TooManyRequestsException", failure.Code == "IDPCommunicationError",
		answered && response.HTTPStatusCode() >= http.StatusInternalServerError:
		failure.Kind, failure.Message = provider.Transient, rest.Remark(err.Error())
	case staleToken, strings.HasPrefix(failure.Code, "ExpiredToken"), sso && failure.Code != "AccessDenied" && failure.Code != "ForbiddenException":
		failure.Kind = provider.ExpiredCredentials
	}
	return failure
}
