package binary_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/testenv/binary"
)

// effectiveEnv resolves duplicates as os/exec does: the last value wins.
func effectiveEnv(user *binary.User) map[string]string {
	env := map[string]string{}
	for _, variable := range user.Env {
		name, value, _ := strings.Cut(variable, "=")
		env[name] = value
	}
	return env
}

func TestCommandsNeedNoCredentialService(t *testing.T) {
	env := effectiveEnv(binary.NewUser(t))
	assert.NotEmpty(t, env["AWS_ACCESS_KEY_ID"])
	assert.NotEmpty(t, env["AWS_SECRET_ACCESS_KEY"])
	assert.Equal(t, "true", env["AWS_EC2_METADATA_DISABLED"])

	sts, err := url.Parse(env["AWS_ENDPOINT_URL_STS"])
	require.NoError(t, err)
	require.Contains(t, []string{"127.0.0.1", "::1"}, sts.Hostname())
	assert.Equal(t, sts.Host, env["GCE_METADATA_HOST"])
	response, err := http.Get(sts.String())
	require.NoError(t, err)
	defer response.Body.Close()
	assert.Equal(t, http.StatusForbidden, response.StatusCode)
}

func TestOwnCredentialsOverrideTheDefaults(t *testing.T) {
	assert.Equal(t, "own", effectiveEnv(binary.NewUser(t, "AWS_ACCESS_KEY_ID=own"))["AWS_ACCESS_KEY_ID"])
}
