package sim_test

import (
	"context"
	"io"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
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
	for _, want := range []string{"InternalError", "SlowDown", "AccessDenied", "no answer", "RestoreAlreadyInProgress"} {
		assert.Equal(t, want, w.restore("k", 1, sim.Bulk))
	}
	assert.Equal(t, 1, w.Record().Retrievals)
	assert.Equal(t, 1, w.Record().Throttled)
}

func TestHookSeesACallThatThenHangs(t *testing.T) {
	w := newS3(t, sim.Options{})
	w.Put(bucket, sim.Object{Key: "k"})
	ctx, leave := context.WithCancel(t.Context())
	defer leave()
	present := make(chan bool, 2)
	w.SetHook(func(call sim.Call) {
		_, ok := w.Stat(call.Bucket, call.Key)
		present <- ok
		if call.Done {
			leave()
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
	require.ErrorIs(t, failure(w.get(s3.GetObjectInput{Key: new("k")})), io.ErrUnexpectedEOF)
	rule.Remove()
	require.NoError(t, failure(w.get(s3.GetObjectInput{Key: new("k")})))
	assert.EqualValues(t, 1500, w.stat("k").BytesRead)
}

func TestQuotaLetsOnlyItsBurstThrough(t *testing.T) {
	w := newS3(t, sim.Options{RestoreQuota: 1e-6})
	w.Put(bucket, sim.Object{Key: "k", Class: sim.Glacier})
	for _, want := range []string{"Accepted", "RestoreAlreadyInProgress", "SlowDown"} {
		assert.Equal(t, want, w.restore("k", 1, sim.Bulk))
	}
}
