package rest_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/provider/rest"
)

func TestInRegionChangesOnlyTheProvidersOwnHosts(t *testing.T) {
	for _, c := range []struct{ dialect, endpoint, want string }{
		{"s3", "s3.dualstack.us-east-1.amazonaws.com", "https://s3.dualstack.eu-west-1.amazonaws.com"},
		{"s3", "s3.amazonaws.com", ""},
		{"s3", "s3.us-east-1.example.com", "https://s3.us-east-1.example.com"},
		{"oss", "oss-cn-beijing-internal.aliyuncs.com", "https://oss-eu-west-1-internal.aliyuncs.com"},
		{"oss", "oss-accelerate.aliyuncs.com", "https://oss-accelerate.aliyuncs.com"},
		{"obs", "obs.cn-north-4.myhuaweicloud.com", "https://obs.eu-west-1.myhuaweicloud.com"},
	} {
		catalog, err := provider.Dialect(c.dialect)
		require.NoError(t, err)
		explicit := provider.Settings{Endpoint: c.endpoint}
		location, err := rest.ResolveLocation(provider.Connection{Catalog: catalog}, explicit, provider.Settings{})
		require.NoError(t, err)
		_, moved := location.InRegion("x.example.com/")
		assert.False(t, moved, "a region is part of a host name, so it is checked")

		there, moved := location.InRegion("eu-west-1")
		require.True(t, moved)
		assert.Equal(t, location.Identity(), there.Identity())
		if c.want == "" {
			assert.Nil(t, there.URL, "the AWS SDK derives the endpoint")
		} else {
			assert.Equal(t, c.want, there.URL.String())
		}
	}
}
