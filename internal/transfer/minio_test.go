package transfer

import (
	"bytes"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/minio"
)

func TestMinIO(t *testing.T) {
	server := minio.Start(t)
	store, dir, fetcher := connect(t, adapters[sim.S3], server.URL, server.Env()), newDir(t), NewFetcher(Limits{})

	for key, test := range map[string]struct {
		size      int
		algorithm types.ChecksumAlgorithm
		inParts   bool
		want      Proof
	}{
		"a b/c+%20":   {smallSize, types.ChecksumAlgorithmSha1, false, "sha1"},
		"large":       {rangeSize + 1, types.ChecksumAlgorithmCrc32c, false, "crc32c"},
		"small parts": {6 << 20, types.ChecksumAlgorithmCrc32, true, "crc32"},
		"large parts": {rangeSize + 1, types.ChecksumAlgorithmSha256, true, "sha256"},
	} {
		t.Run(key, func(t *testing.T) {
			content := randomBytes(test.size)
			if test.inParts {
				uploadInParts(t, server.Client, key, test.algorithm, content)
			} else {
				_, err := server.Client.PutObject(t.Context(), &s3.PutObjectInput{
					Bucket: new(minio.Bucket), Key: &key, Body: bytes.NewReader(content),
					ChecksumAlgorithm: test.algorithm,
				})
				require.NoError(t, err)
			}
			object, err := store.Stat(t.Context(), provider.Ref{Bucket: minio.Bucket, Key: key})
			require.NoError(t, err)

			file, err := deliver(t.Context(), fetcher, store, dir, Job{Object: object, Name: key})
			require.NoError(t, err)
			assert.Equal(t, test.want, file.Proof)
			requireContent(t, dir.Path(key), content)
			existing, err := dir.Compare(t.Context(), store, object, key)
			require.NoError(t, err)
			assert.Equal(t, Comparison{Equal, test.want}, existing)
		})
	}
}

func uploadInParts(t *testing.T, client *s3.Client, key string, algorithm types.ChecksumAlgorithm, content []byte) {
	t.Helper()
	const partSize = 5 << 20
	upload, err := client.CreateMultipartUpload(t.Context(), &s3.CreateMultipartUploadInput{
		Bucket: new(minio.Bucket), Key: &key, ChecksumAlgorithm: algorithm,
	})
	require.NoError(t, err)
	var parts []types.CompletedPart
	for number := int32(1); len(content) > 0; number++ {
		size := min(partSize, len(content))
		part, err := client.UploadPart(t.Context(), &s3.UploadPartInput{
			Bucket: upload.Bucket, Key: &key, UploadId: upload.UploadId, PartNumber: &number,
			Body: bytes.NewReader(content[:size]), ChecksumAlgorithm: algorithm,
		})
		require.NoError(t, err)
		parts = append(parts, types.CompletedPart{
			PartNumber: new(number), ETag: part.ETag,
			ChecksumCRC32: part.ChecksumCRC32, ChecksumSHA256: part.ChecksumSHA256,
		})
		content = content[size:]
	}
	_, err = client.CompleteMultipartUpload(t.Context(), &s3.CompleteMultipartUploadInput{
		Bucket: upload.Bucket, Key: &key, UploadId: upload.UploadId,
		MultipartUpload: &types.CompletedMultipartUpload{Parts: parts},
	})
	require.NoError(t, err)
}
