package sim_test

import (
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/aliyun/alibabacloud-oss-go-sdk-v2/oss"
	"github.com/aliyun/alibabacloud-oss-go-sdk-v2/oss/credentials"
	"github.com/aliyun/alibabacloud-oss-go-sdk-v2/oss/retry"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/sim"
)

type ossFixture struct {
	fixture
	client *oss.Client
}

func newOSS(t *testing.T, options sim.Options) ossFixture {
	t.Helper()
	options.Provider = sim.OSS
	w := newFixture(t, options)
	config := oss.LoadDefaultConfig().WithEndpoint(w.url).WithRegion("cn-hangzhou").WithRetryer(retry.NopRetryer{}).
		WithReadWriteTimeout(time.Minute).
		WithCredentialsProvider(credentials.NewStaticCredentialsProvider(sim.DefaultAccessKey, sim.DefaultSecretKey))
	return ossFixture{w, oss.NewClient(config)}
}

func ossCode(err error) string {
	if service, ok := errors.AsType[*oss.ServiceError](err); ok {
		return service.Code + " " + service.EC
	}
	return code(err)
}

func (w ossFixture) restore(key string, body *oss.RestoreRequest) string {
	out, err := w.client.RestoreObject(w.t.Context(), &oss.RestoreObjectRequest{
		Bucket: new(bucket), Key: &key, RestoreRequest: body,
	})
	if err != nil {
		return ossCode(err)
	}
	return http.StatusText(out.StatusCode)
}

func ossBody(days int32, tier string) *oss.RestoreRequest {
	return &oss.RestoreRequest{Days: days, JobParameters: &oss.JobParameters{Tier: &tier}}
}

func TestOSSArchiveGainsADayACallUpToSeven(t *testing.T) {
	w := newOSS(t, sim.Options{})
	w.Put(bucket, sim.Object{Key: "k", Class: sim.Archive, Size: gigabyte})
	assert.Equal(t, "Accepted", w.restore("k", nil))
	assert.Equal(t, "RestoreAlreadyInProgress 0016-00000701", w.restore("k", nil))
	w.Advance(time.Minute)
	for calls := 2; calls <= 8; calls++ {
		assert.Equal(t, "OK", w.restore("k", nil))
		assert.Equal(t, w.Now().AddDate(0, 0, min(calls, 7)), w.stat("k").Expires)
	}
	w.Advance(7 * sim.Day)
	assert.Equal(t, "Accepted", w.restore("k", nil))
	assert.Equal(t, "0.12", w.total(sim.Retrieval))
	assert.Equal(t, "0.00007", w.total(sim.Renewal))
	assert.Equal(t, 1, w.stat("k").IdleRenewals)
	assert.Empty(t, w.Lines(sim.TemporaryCopy))
}

func TestOSSRefusals(t *testing.T) {
	w := newOSS(t, sim.Options{})
	w.Put(bucket, sim.Object{Key: "warm"})
	w.Put(bucket, sim.Object{Key: "deep", Class: sim.DeepColdArchive})
	assert.Equal(t, "OperationNotSupported 0016-00000702", w.restore("warm", nil))
	assert.Equal(t, "InvalidArgument 0016-00000703", w.restore("deep", ossBody(1, "Bulk")))
	assert.Equal(t, "InvalidArgument 0016-00000704", w.restore("deep", ossBody(366, "Standard")))
	w.SetQuirks(sim.Quirks{OSSColdSevenDays: true})
	assert.Equal(t, "InvalidArgument 0016-00000704", w.restore("deep", ossBody(8, "Standard")))

	head := func() string {
		in := &oss.HeadObjectRequest{Bucket: new(bucket), Key: new("gone")}
		return ossCode(errorOf(w.client.HeadObject(t.Context(), in)))
	}
	assert.Equal(t, "NoSuchKey ", head())
	w.ExpireKey(sim.DefaultAccessKey)
	assert.Equal(t, "SecurityTokenExpired ", head())
	w.AddKey(sim.Key{ID: sim.DefaultAccessKey, Secret: "rotated"})
	assert.Equal(t, "SignatureDoesNotMatch ", head())
}

func TestOSSListsReadsAndCopiesOddKeys(t *testing.T) {
	w := newOSS(t, sim.Options{Quirks: sim.Quirks{PageSize: 3, EmptyPages: true}})
	for _, key := range oddKeys {
		w.Put(bucket, sim.Object{Key: key, Class: sim.ColdArchive, Size: 100})
		require.Equal(t, "Accepted", w.restore(key, ossBody(2, "Expedited")))
	}
	w.Advance(time.Hour)
	var listed []string
	for pages := w.client.NewListObjectsV2Paginator(&oss.ListObjectsV2Request{Bucket: new(bucket)}); pages.HasNext(); {
		page, err := pages.NextPage(t.Context())
		require.NoError(t, err)
		for _, object := range page.Contents {
			listed = append(listed, *object.Key)
			assert.Equal(t, `ongoing-request="false", expiry-date="Thu, 17 Oct 2030 06:30:00 GMT"`, *object.RestoreInfo)
		}
	}
	assert.Equal(t, oddKeys, listed)

	path := filepath.Join(t.TempDir(), "file")
	for _, key := range oddKeys {
		copying := &oss.CopyObjectRequest{
			Bucket: new(bucket), Key: new(key + "2"), SourceKey: &key, ForbidOverwrite: new("true"),
		}
		require.NoError(t, errorOf(w.client.CopyObject(t.Context(), copying)))
		assert.Equal(t, "FileAlreadyExists ", ossCode(errorOf(w.client.CopyObject(t.Context(), copying))))
		// This call checks the CRC-64.
		in := &oss.GetObjectRequest{Bucket: new(bucket), Key: copying.Key}
		out, err := w.client.GetObjectToFile(t.Context(), in, path)
		require.NoError(t, err)
		assert.NotEmpty(t, *out.HashCRC64)
		data, err := os.ReadFile(path)
		require.NoError(t, err)
		assert.Equal(t, w.stat(key).Bytes(), data)
	}
}
