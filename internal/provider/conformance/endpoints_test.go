package conformance

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/provider"
)

// No store here makes a call.
func TestEndpointsAndRegions(t *testing.T) {
	type want struct{ endpoint, region, identity string }
	local := func(region string) want { return want{"http://127.0.0.1:9000", region, "http://127.0.0.1:9000"} }
	for _, c := range []struct {
		dialect, endpoint, region, env, file string
		want                                 want
	}{
		{dialect: "s3", want: want{"", "us-east-1", "amazonaws.com"}},
		{dialect: "s3", env: "AWS_REGION=eu-west-1", want: want{"", "eu-west-1", "amazonaws.com"}},
		{dialect: "s3", env: "AWS_DEFAULT_REGION=eu-west-2", want: want{"", "eu-west-2", "amazonaws.com"}},
		{dialect: "s3", region: "eu-west-3", env: "AWS_REGION=eu-west-1", want: want{"", "eu-west-3", "amazonaws.com"}},
		{
			dialect: "s3", endpoint: "https://S3.us-gov-west-1.amazonaws.com./",
			want: want{"", "us-gov-west-1", "amazonaws.com"},
		},
		{
			dialect: "s3", env: "AWS_ENDPOINT_URL=https://s3-us-west-2.amazonaws.com",
			want: want{"", "us-west-2", "amazonaws.com"},
		},
		{
			dialect: "s3", endpoint: "https://notamazonaws.com:443",
			want: want{"https://notamazonaws.com", "us-east-1", "https://notamazonaws.com"},
		},
		{
			dialect: "s3", env: "AWS_ENDPOINT_URL=http://127.0.0.1:1 AWS_ENDPOINT_URL_S3=http://127.0.0.1:9000/",
			want: local("us-east-1"),
		},
		{
			dialect: "s3", endpoint: "127.0.0.1:9000", env: "AWS_ENDPOINT_URL=http://127.0.0.1:1",
			want: local("us-east-1"),
		},
		{
			dialect: "s3", file: "[default]\nregion = sa-east-1\nendpoint_url = http://127.0.0.1:9000\n",
			want: local("sa-east-1"),
		},
		{
			dialect: "s3", endpoint: "http://localhost:9000",
			want: want{"http://localhost:9000", "us-east-1", "http://127.0.0.1:9000"},
		},
		{dialect: "s3", endpoint: "http://[::1]:80", want: want{"http://[::1]", "us-east-1", "http://[::1]"}},
		{dialect: "oss", want: want{"", "cn-hangzhou", "aliyuncs.com"}},
		{dialect: "oss", env: "OSS_REGION=oss-cn-beijing", want: want{"", "cn-beijing", "aliyuncs.com"}},
		{
			dialect: "oss", env: "OSS_ENDPOINT=oss-ap-southeast-1-internal.aliyuncs.com",
			want: want{"", "ap-southeast-1", "aliyuncs.com"},
		},
		{
			dialect: "oss", file: "[Credentials]\nendpoint=oss-cn-shanghai.aliyuncs.com\n",
			want: want{"", "cn-shanghai", "aliyuncs.com"},
		},
		{
			dialect: "oss", region: "cn-qingdao", file: "[Credentials]\nendpoint=oss-cn-shanghai.aliyuncs.com\n",
			want: want{"", "cn-qingdao", "aliyuncs.com"},
		},
		{dialect: "obs", env: "OBS_REGION=ap-southeast-3", want: want{"", "ap-southeast-3", "myhuaweicloud.com"}},
		{dialect: "obs", region: "eu-de", want: want{"", "eu-de", "otc.t-systems.com"}},
		{dialect: "obs", file: "endpoint=obs.eu-nl.otc.t-systems.com\n", want: want{"", "eu-nl", "otc.t-systems.com"}},
		{dialect: "obs", env: "OBS_ENDPOINT=http://127.0.0.1:9000", want: local("us-east-1")},
		{dialect: "gcs", want: want{"", "", "googleapis.com"}},
		{
			dialect: "gcs", env: "STORAGE_EMULATOR_HOST=https://storage.googleapis.com",
			want: want{"", "", "googleapis.com"},
		},
		{dialect: "gcs", env: "STORAGE_EMULATOR_HOST=127.0.0.1:9000", want: local("")},
		{dialect: "gcs", endpoint: "http://127.0.0.1:9000/storage/v1/", want: local("")},
		{
			dialect: "scaleway", region: "fr-par", env: "AWS_ENDPOINT_URL=http://127.0.0.1:1",
			want: want{"", "fr-par", "fr-par.scw.cloud"},
		},
		{
			dialect: "ovh", endpoint: "s3.eu-west-par.io.cloud.ovh.net",
			want: want{"", "eu-west-par", "eu-west-par.cloud.ovh.net"},
		},
	} {
		t.Run(c.dialect, func(t *testing.T) {
			home := isolate(t)
			for variable := range strings.FieldsSeq(c.env) {
				name, value, _ := strings.Cut(variable, "=")
				t.Setenv(name, value)
			}
			for _, name := range []string{".aws/config", ".ossutilconfig", ".obsutilconfig"} {
				writeFile(t, filepath.Join(home, name), c.file)
			}
			conn := provider.Connection{Catalog: catalogOf(t, c.dialect), Endpoint: c.endpoint, Region: c.region}
			store := open(t, conn)
			assert.Equal(t, c.want, want{store.Endpoint(), store.Region(bucket), store.Identity()}, "%+v", c)
		})
	}
}

func TestBadEndpointsAreRefusedAtOnce(t *testing.T) {
	isolate(t)
	for _, p := range clouds {
		for _, conn := range []provider.Connection{
			{Endpoint: "ftp://127.0.0.1"}, {Endpoint: "http://"}, {Endpoint: "http://127.0.0.1:port"},
			{Endpoint: "http://user:hunter22@127.0.0.1"}, {Endpoint: "http://127.0.0.1/?key=hunter22"},
			{Region: "a.example/"},
		} {
			conn.Catalog = catalogOf(t, p.dialect)
			_, err := tryOpen(t.Context(), conn)
			require.ErrorIs(t, err, provider.Rejected, "%s: %s%s", p.dialect, conn.Endpoint, conn.Region)
			assert.NotContains(t, err.Error(), "hunter22")
		}
	}
	_, err := tryOpen(t.Context(), provider.Connection{Catalog: catalogOf(t, "minio")})
	assert.ErrorContains(t, err, "set the remote's endpoint")
}
