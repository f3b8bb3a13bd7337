package sim_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/api/googleapi"
	"google.golang.org/api/option"
	"google.golang.org/api/storage/v1"

	"github.com/thaw-restore/thaw/internal/sim"
)

type gcsFixture struct {
	fixture
	objects *storage.ObjectsService
}

func newGCS(t *testing.T, options sim.Options) gcsFixture {
	t.Helper()
	options.Provider = sim.GCS
	w := newFixture(t, options)
	client := &http.Client{Transport: &http.Transport{DisableCompression: true}}
	endpoint := option.WithEndpoint(w.url + "/storage/v1/")
	service, err := storage.NewService(t.Context(), option.WithHTTPClient(client), endpoint)
	require.NoError(t, err)
	return gcsFixture{w, service.Objects}
}

func (w gcsFixture) put(o sim.Object) int64 {
	generation, err := strconv.ParseInt(w.Put(bucket, o), 10, 64)
	require.NoError(w.t, err)
	return generation
}

func (w gcsFixture) download(key string) string {
	response, err := w.objects.Get(bucket, key).Download()
	require.NoError(w.t, err)
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	require.NoError(w.t, err)
	return string(data)
}

func reason[T any](_ T, err error) string {
	if api, ok := errors.AsType[*googleapi.Error](err); ok {
		return strconv.Itoa(api.Code) + " " + api.Errors[0].Reason
	}
	return code(err)
}

func TestGCSRestoreIsNotIdempotent(t *testing.T) {
	w := newGCS(t, sim.Options{})
	source := w.put(sim.Object{Key: "a//b", Data: []byte("text"), Class: "COLDLINE", Deleted: start})
	assert.Equal(t, "404 notFound", reason(w.objects.Get(bucket, "a//b").Do()))

	first, err := w.objects.Restore(bucket, "a//b", source).IfGenerationMatch(0).Do()
	require.NoError(t, err)
	assert.Equal(t, "COLDLINE", first.StorageClass)
	assert.Empty(t, first.SoftDeleteTime)
	assert.Empty(t, first.Acl)
	assert.Equal(t, "text", w.download("a//b"))
	assert.Equal(t, "412 conditionNotMet", reason(w.objects.Restore(bucket, "a//b", source).IfGenerationMatch(0).Do()))
	assert.Equal(t, "412 objectNotSoftDeleted", reason(w.objects.Restore(bucket, "a//b", first.Generation).Do()))

	second, err := w.objects.Restore(bucket, "a//b", source).Projection("full").Do()
	require.NoError(t, err)
	assert.NotEmpty(t, second.Acl)
	versions := w.Versions(bucket, "a//b")
	assert.Equal(t, sim.SoftDeleted, versions[1].State)
	assert.Equal(t, []int64{first.Generation, second.Generation}, versions[2].Generations)
	assert.Equal(t, "0.00001", w.total(sim.RestoreRequest))

	w.Advance(7 * sim.Day)
	assert.Equal(t, "404 notFound", reason(w.objects.Restore(bucket, "a//b", source).Do()))
}

func TestGCSBucketSettings(t *testing.T) {
	w := newGCS(t, sim.Options{})
	w.CreateBucket(sim.Bucket{Name: bucket, Hierarchical: true, Autoclass: true, RetentionLock: sim.Day})
	for range 2 {
		w.put(sim.Object{Key: "k", Generation: 7, Class: "ARCHIVE", Deleted: start})
	}
	assert.Equal(t, "400 invalid", reason(w.objects.Restore(bucket, "k", 7).Do()))
	call := w.objects.Restore(bucket, "k", 7).RestoreToken(w.Versions(bucket, "k")[0].RestoreToken)
	assert.Equal(t, "403 retentionPolicyNotMet", reason(call.Do()))
	w.Advance(sim.Day)
	restored, err := call.Do()
	require.NoError(t, err)
	assert.Equal(t, "STANDARD", restored.StorageClass)

	w.CreateBucket(sim.Bucket{Name: bucket, NoSoftDelete: true})
	assert.Equal(t, "400 SoftDeletePolicyRequired", reason(call.Do()))
	w.Inject(sim.Fault{Effect: sim.Throttle})
	assert.Equal(t, "429 rateLimitExceeded", reason(call.Do()))
}

func TestGCSListsEachScope(t *testing.T) {
	w := newGCS(t, sim.Options{Quirks: sim.Quirks{PageSize: 3, EmptyPages: true}})
	w.CreateBucket(sim.Bucket{Name: bucket, Versioned: true})
	for _, key := range oddKeys {
		oldest := w.Put(bucket, sim.Object{Key: key})
		w.put(sim.Object{Key: key})
		w.put(sim.Object{Key: key})
		w.DeleteVersion(bucket, key, oldest)
	}
	names := func(call *storage.ObjectsListCall) (found []string) {
		require.NoError(t, call.Pages(t.Context(), func(page *storage.Objects) error {
			for _, object := range page.Items {
				found = append(found, object.Name)
			}
			found = append(found, page.Prefixes...)
			return nil
		}))
		return found
	}
	assert.Equal(t, oddKeys, names(w.objects.List(bucket).SoftDeleted(true)))
	assert.Len(t, names(w.objects.List(bucket).Versions(true)), 2*len(oddKeys))
	bounded := w.objects.List(bucket).Delimiter("/").StartOffset("a+b").EndOffset("a0")
	assert.ElementsMatch(t, []string{"a+b", "a/"}, names(bounded))
}

func TestGCSUploadsRewritesAndTranscodes(t *testing.T) {
	w := newGCS(t, sim.Options{})
	w.put(sim.Object{Key: "big", Size: 3 << 20})
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	require.NoError(t, errorOf(io.WriteString(packer, "text")))
	require.NoError(t, packer.Close())
	described := &storage.Object{Name: "a b/c", ContentEncoding: "gzip"}
	require.NoError(t, errorOf(w.objects.Insert(bucket, described).Media(strings.NewReader(packed.String())).Do()))
	require.NoError(t, errorOf(w.objects.Rewrite(bucket, "a b/c", bucket, "d/e", &storage.Object{}).Do()))
	assert.Equal(t, "text", w.download("d/e"))
	assert.Equal(t, packed.Bytes(), w.stat("d/e").Bytes())

	call := w.objects.Rewrite(bucket, "big", bucket, "copy", &storage.Object{}).MaxBytesRewrittenPerCall(2 << 20)
	step, err := call.Do()
	require.NoError(t, err)
	assert.False(t, step.Done)
	step, err = call.RewriteToken(step.RewriteToken).Do()
	require.NoError(t, err)
	assert.EqualValues(t, 3<<20, step.Resource.Size)
}
