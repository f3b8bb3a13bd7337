package sim_test

import (
	"context"
	"io"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/sim"
)

func TestOnlyALostReplyTakesEffect(t *testing.T) {
	w := newS3(t, sim.Options{})
	w.Put(bucket, sim.Object{Key: "k", Class: sim.Glacier})
	w.Inject(sim.Fault{Key: "other"})
	for _, effect := range []sim.Effect{sim.Fail, sim.Throttle, sim.Deny, sim.LoseReply} {
		w.Inject(sim.Fault{Op: sim.OpRestore, Key: "k", Count: 1, Effect: effect})
	}
	replies := []string{"InternalError", "SlowDown", "AccessDenied", "no answer", "RestoreAlreadyInProgress"}
	for _, want := range replies {
		assert.Equal(t, want, w.restore("k", 1, sim.Bulk))
	}
	assert.Equal(t, 1, w.Record().Retrievals)
	assert.Equal(t, 1, w.Record().Throttled)
}

func TestHookSeesACallThatThenHangs(t *testing.T) {
	w := newS3(t, sim.Options{})
	w.Put(bucket, sim.Object{Key: "k"})
	ctx, disconnect := context.WithCancel(t.Context())
	defer disconnect()
	present := make(chan bool, 2)
	w.SetHook(func(call sim.Call) {
		_, ok := w.Stat(call.Bucket, call.Key)
		present <- ok
		if call.Done {
			disconnect()
		}
	})
	w.Inject(sim.Fault{Effect: sim.HangAfter})
	_, err := w.client.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: new(bucket), Key: new("k")})
	require.ErrorIs(t, err, context.Canceled)
	assert.Equal(t, []bool{true, false}, []bool{<-present, <-present})
}

func TestCutBodyIsBilledAsFarAsItWent(t *testing.T) {
	w := newS3(t, sim.Options{})
	w.Put(bucket, sim.Object{Key: "k", Size: 1000})
	rule := w.Inject(sim.Fault{Effect: sim.CutBody})
	require.ErrorIs(t, errorOf(w.get(s3.GetObjectInput{Key: new("k")})), io.ErrUnexpectedEOF)
	rule.Remove()
	require.NoError(t, errorOf(w.get(s3.GetObjectInput{Key: new("k")})))
	assert.EqualValues(t, 1500, w.stat("k").BytesRead)
}

func TestQuotaLetsOnlyItsBurstThrough(t *testing.T) {
	w := newS3(t, sim.Options{RestoreQuota: 1e-6})
	w.Put(bucket, sim.Object{Key: "k", Class: sim.Glacier})
	for _, want := range []string{"Accepted", "RestoreAlreadyInProgress", "SlowDown"} {
		assert.Equal(t, want, w.restore("k", 1, sim.Bulk))
	}
}

func TestDroppedRequestIsBilledAndChangesNothing(t *testing.T) {
	w := newS3(t, sim.Options{})
	w.Put(bucket, sim.Object{Key: "k", Class: sim.Glacier, Size: gigabyte})
	w.Inject(sim.Fault{Effect: sim.DropRequest, Count: 1})
	w.head("k") // A HEAD does not use up the fault.
	assert.Equal(t, "Accepted", w.restore("k", 1, sim.Standard))
	assert.Equal(t, sim.Frozen, w.stat("k").State)
	assert.Equal(t, "0.01", w.total(sim.Retrieval))

	assert.Equal(t, "Accepted", w.restore("k", 1, sim.Standard))
	w.Advance(5 * time.Hour)
	expires := w.stat("k").Expires
	w.Inject(sim.Fault{Effect: sim.DropRequest})
	assert.Equal(t, "OK", w.restore("k", 3, sim.Standard))

	v := w.stat("k")
	assert.Equal(t, expires, v.Expires)
	assert.Equal(t, []int{2, 1, 2}, []int{v.Retrievals, v.Renewals, v.Dropped})
	renewal := sim.RenewalRequest{Time: w.Now(), OldExpiry: expires, NewExpiry: expires.Add(2 * sim.Day), Dropped: true}
	assert.Equal(t, []sim.RenewalRequest{renewal}, v.RenewalRequests)
	assert.Equal(t, "0.0000004", w.total(sim.Renewal))
}

func TestDroppedGCSRestoreStoresNoGeneration(t *testing.T) {
	w := newGCS(t, sim.Options{})
	source := w.put(sim.Object{Key: "k", Deleted: start})
	w.Inject(sim.Fault{Effect: sim.DropRequest})
	restored, err := w.objects.Restore(bucket, "k", source).Do()
	require.NoError(t, err)
	assert.Greater(t, restored.Generation, source)
	assert.Equal(t, "404 notFound", reason(w.objects.Get(bucket, "k").Do()))
	assert.Equal(t, "0.000005", w.total(sim.RestoreRequest))
}

func TestStaleReadShowsTheStateBeforeTheLatestRequest(t *testing.T) {
	w := newS3(t, sim.Options{})
	w.Put(bucket, sim.Object{Key: "k", Class: sim.Glacier})
	listed := func() *types.RestoreStatus {
		attributes := []types.OptionalObjectAttributes{types.OptionalObjectAttributesRestoreStatus}
		in := &s3.ListObjectsV2Input{Bucket: new(bucket), OptionalObjectAttributes: attributes}
		out, err := w.client.ListObjectsV2(t.Context(), in)
		require.NoError(t, err)
		return out.Contents[0].RestoreStatus
	}

	w.Inject(sim.Fault{Effect: sim.StaleRead, Count: 2})
	w.restore("k", 1, sim.Standard)
	w.Advance(5 * time.Hour)
	assert.Nil(t, w.head("k").Restore)
	assert.Nil(t, listed())
	header, status := w.head("k").Restore, listed()
	require.NotNil(t, header)

	w.Inject(sim.Fault{Effect: sim.StaleRead, Count: 2})
	w.restore("k", 3, sim.Standard)
	assert.Equal(t, header, w.head("k").Restore)
	assert.Equal(t, status, listed())
	assert.NotEqual(t, header, w.head("k").Restore)
}

func TestCustomerKeyObjectIsRestoredButNotRead(t *testing.T) {
	w := newS3(t, sim.Options{})
	w.Put(bucket, sim.Object{Key: "k", Class: sim.Glacier, Size: gigabyte, Encryption: sim.SSEC})
	list, err := w.client.ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: new(bucket)})
	require.NoError(t, err)
	assert.Len(t, list.Contents, 1)

	head := &s3.HeadObjectInput{Bucket: new(bucket), Key: new("k")}
	assert.Equal(t, "BadRequest", code(errorOf(w.client.HeadObject(t.Context(), head))))
	assert.Equal(t, "InvalidRequest", code(errorOf(w.get(s3.GetObjectInput{Key: new("k")}))))
	assert.Equal(t, "Accepted", w.restore("k", 1, sim.Standard))
	assert.Equal(t, "0.01", w.total(sim.Retrieval))

	w.Advance(5 * time.Hour)
	assert.Equal(t, "InvalidRequest", code(errorOf(w.get(s3.GetObjectInput{Key: new("k")}))))
	copied := &s3.CopyObjectInput{Bucket: new(bucket), Key: new("copy"), CopySource: new(bucket + "/k")}
	assert.Equal(t, "InvalidRequest", code(errorOf(w.client.CopyObject(t.Context(), copied))))
}
