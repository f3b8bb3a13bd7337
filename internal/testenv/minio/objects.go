package minio

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/stretchr/testify/require"
)

// CreateBucket makes another bucket.
func (s *Server) CreateBucket(tb testing.TB, name string, versioned bool) {
	tb.Helper()
	await(tb, "a bucket to be made", func() error {
		_, err := s.Client.CreateBucket(tb.Context(), &s3.CreateBucketInput{Bucket: &name})
		return err
	})
	if versioned {
		_, err := s.Client.PutBucketVersioning(tb.Context(), &s3.PutBucketVersioningInput{
			Bucket:                  &name,
			VersioningConfiguration: &types.VersioningConfiguration{Status: types.BucketVersioningStatusEnabled},
		})
		require.NoError(tb, err)
	}
}

// Put stores a readable object, and returns its version if the bucket keeps them.
func (s *Server) Put(tb testing.TB, bucket, key string, data []byte) string {
	tb.Helper()
	return s.put(tb, &s3.PutObjectInput{Bucket: &bucket, Key: &key, Body: bytes.NewReader(data)})
}

func (s *Server) put(tb testing.TB, input *s3.PutObjectInput) string {
	tb.Helper()
	out, err := s.Client.PutObject(tb.Context(), input)
	require.NoError(tb, err)
	return aws.ToString(out.VersionId)
}

// Archive stores objects by key, tagged archive=yes, and returns once all are
// in the remote tier. None may be empty, because MinIO does not transition
// empty objects.
func (s *Server) Archive(tb testing.TB, bucket string, objects map[string][]byte) {
	tb.Helper()
	s.archiving.Lock()
	defer s.archiving.Unlock()
	ctx := tb.Context()
	_, err := s.Client.PutBucketLifecycleConfiguration(ctx, &s3.PutBucketLifecycleConfigurationInput{
		Bucket: &bucket,
		LifecycleConfiguration: &types.BucketLifecycleConfiguration{Rules: []types.LifecycleRule{{
			ID: new("archive"), Status: types.ExpirationStatusEnabled,
			Filter:      &types.LifecycleRuleFilter{Tag: &types.Tag{Key: new("archive"), Value: new("yes")}},
			Transitions: []types.Transition{{Days: new(int32(0)), StorageClass: tierName}},
		}}},
	})
	require.NoError(tb, err)
	for key, data := range objects {
		s.put(tb, &s3.PutObjectInput{
			Bucket: &bucket, Key: &key, Body: bytes.NewReader(data), Tagging: new("archive=yes"),
		})
	}
	for key := range objects {
		await(tb, key+" to be archived", func() error {
			if class := s.head(tb, bucket, key).StorageClass; class != tierName {
				return fmt.Errorf("its class is %q", class)
			}
			return nil
		})
	}
	// Remove the rule: while it exists, copying an object onto itself leaves the
	// object unreadable.
	_, err = s.Client.DeleteBucketLifecycle(ctx, &s3.DeleteBucketLifecycleInput{Bucket: &bucket})
	require.NoError(tb, err)
}

// Restored reports whether a restore of the object has finished.
func (s *Server) Restored(tb testing.TB, bucket, key string) bool {
	tb.Helper()
	return strings.Contains(aws.ToString(s.head(tb, bucket, key).Restore), "expiry-date")
}

// Get returns an object's content.
func (s *Server) Get(tb testing.TB, bucket, key string) []byte {
	tb.Helper()
	out, err := s.Client.GetObject(tb.Context(), &s3.GetObjectInput{Bucket: &bucket, Key: &key})
	require.NoError(tb, err)
	defer out.Body.Close()
	data, err := io.ReadAll(out.Body)
	require.NoError(tb, err)
	return data
}

func (s *Server) head(tb testing.TB, bucket, key string) *s3.HeadObjectOutput {
	tb.Helper()
	out, err := s.Client.HeadObject(tb.Context(), &s3.HeadObjectInput{Bucket: &bucket, Key: &key})
	require.NoError(tb, err)
	return out
}
