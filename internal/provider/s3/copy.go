package s3

import (
	"context"
	"net/url"

	"github.com/aws/aws-sdk-go-v2/aws"
	sdk "github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/aws/smithy-go/encoding/httpbinding"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/provider/rest"
	"github.com/thaw-restore/thaw/internal/provider/xmlapi"
)

func (c *client) Tags(ctx context.Context, ref provider.Ref) (url.Values, error) {
	out, err := c.sdk.GetObjectTagging(ctx, &sdk.GetObjectTaggingInput{
		Bucket: c.bucket, Key: &ref.Key, VersionId: xmlapi.Optional(ref.Version),
		RequestPayer: c.payer, ExpectedBucketOwner: c.owner,
	})
	if err != nil {
		return nil, err
	}
	tags := url.Values{}
	for _, tag := range out.TagSet {
		tags.Set(aws.ToString(tag.Key), aws.ToString(tag.Value))
	}
	return tags, nil
}

func (c *client) CopyWhole(ctx context.Context, from provider.Object, to xmlapi.Target) (string, error) {
	input := &sdk.CopyObjectInput{
		Bucket: c.bucket, Key: &to.Key, StorageClass: types.StorageClass(to.Class),
		CopySource: copySource(from.Ref), CopySourceIfMatch: xmlapi.Optional(xmlapi.Quote(from.ETag)),
		// This is the only metadata that a copy does not inherit.
		WebsiteRedirectLocation: xmlapi.Optional(to.Metadata.Get("X-Amz-Website-Redirect-Location")),
		RequestPayer:            c.payer, ExpectedBucketOwner: c.owner, ExpectedSourceBucketOwner: c.owner,
	}
	input.IfMatch, input.IfNoneMatch = c.conditions(to.Precondition)
	out, err := c.sdk.CopyObject(ctx, input, withHeaders(to.Encryption))
	if err != nil {
		return "", errorInBody(err)
	}
	return aws.ToString(out.VersionId), nil
}

func (c *client) Begin(ctx context.Context, to xmlapi.Target) (string, error) {
	out, err := c.sdk.CreateMultipartUpload(ctx, &sdk.CreateMultipartUploadInput{
		Bucket: c.bucket, Key: &to.Key, StorageClass: types.StorageClass(to.Class), Tagging: xmlapi.Optional(to.Tags),
		RequestPayer: c.payer, ExpectedBucketOwner: c.owner,
	}, withHeaders(to.Metadata, to.Encryption))
	if err != nil {
		return "", errorInBody(err)
	}
	return aws.ToString(out.UploadId), nil
}

func (c *client) CopyPart(
	ctx context.Context, from provider.Object, upload xmlapi.Upload, part xmlapi.Part,
) (string, error) {
	out, err := c.sdk.UploadPartCopy(ctx, &sdk.UploadPartCopyInput{
		Bucket: c.bucket, Key: &upload.Key, UploadId: &upload.ID, PartNumber: &part.Number,
		CopySource: copySource(from.Ref), CopySourceIfMatch: xmlapi.Optional(xmlapi.Quote(from.ETag)),
		CopySourceRange: new(rest.Range(part.Span)),
		RequestPayer:    c.payer, ExpectedBucketOwner: c.owner, ExpectedSourceBucketOwner: c.owner,
	})
	if err != nil {
		return "", errorInBody(err)
	}
	if out.CopyPartResult == nil {
		return "", rest.Errorf(provider.Transient, "the store did not confirm part %d", part.Number)
	}
	return aws.ToString(out.CopyPartResult.ETag), nil
}

func (c *client) Complete(
	ctx context.Context, upload xmlapi.Upload, parts []xmlapi.Part, precondition xmlapi.Precondition,
) (string, error) {
	completed := make([]types.CompletedPart, len(parts))
	for i, part := range parts {
		completed[i] = types.CompletedPart{PartNumber: &part.Number, ETag: &part.ETag}
	}
	input := &sdk.CompleteMultipartUploadInput{
		Bucket: c.bucket, Key: &upload.Key, UploadId: &upload.ID,
		MultipartUpload: &types.CompletedMultipartUpload{Parts: completed},
		RequestPayer:    c.payer, ExpectedBucketOwner: c.owner,
	}
	input.IfMatch, input.IfNoneMatch = c.conditions(precondition)
	out, err := c.sdk.CompleteMultipartUpload(ctx, input)
	if err != nil {
		return "", errorInBody(err)
	}
	return aws.ToString(out.VersionId), nil
}

func (c *client) Abort(ctx context.Context, upload xmlapi.Upload) error {
	_, err := c.sdk.AbortMultipartUpload(ctx, &sdk.AbortMultipartUploadInput{
		Bucket: c.bucket, Key: &upload.Key, UploadId: &upload.ID, RequestPayer: c.payer, ExpectedBucketOwner: c.owner,
	})
	return err
}

func (c *client) Uploads(ctx context.Context, prefix string) ([]xmlapi.Upload, error) {
	out, err := c.sdk.ListMultipartUploads(ctx, &sdk.ListMultipartUploadsInput{
		Bucket: c.bucket, Prefix: &prefix, EncodingType: types.EncodingTypeUrl,
		RequestPayer: c.payer, ExpectedBucketOwner: c.owner,
	})
	if err != nil {
		return nil, err
	}
	uploads := make([]xmlapi.Upload, len(out.Uploads))
	for i, listed := range out.Uploads {
		uploads[i] = xmlapi.Upload{Key: aws.ToString(listed.Key), ID: aws.ToString(listed.UploadId)}
		if key, err := url.QueryUnescape(uploads[i].Key); err == nil && out.EncodingType == types.EncodingTypeUrl {
			uploads[i].Key = key
		}
		if listed.Initiator != nil {
			uploads[i].Initiator = aws.ToString(listed.Initiator.ID)
		}
	}
	return uploads, nil
}

func (c *client) Parts(ctx context.Context, upload xmlapi.Upload) ([]xmlapi.Part, error) {
	out, err := c.sdk.ListParts(ctx, &sdk.ListPartsInput{
		Bucket: c.bucket, Key: &upload.Key, UploadId: &upload.ID, RequestPayer: c.payer, ExpectedBucketOwner: c.owner,
	})
	if err != nil {
		return nil, err
	}
	parts := make([]xmlapi.Part, len(out.Parts))
	for i, listed := range out.Parts {
		parts[i].Number, parts[i].Length = aws.ToInt32(listed.PartNumber), aws.ToInt64(listed.Size)
	}
	return parts, nil
}

func (c *client) conditions(precondition xmlapi.Precondition) (ifMatch, ifNoneMatch *string) {
	switch {
	case !c.catalog.Wire.ConditionalWrites:
		return nil, nil
	case precondition.Absent:
		return nil, new("*")
	}
	return xmlapi.Optional(xmlapi.Quote(precondition.ETag)), nil
}

// copySource builds the x-amz-copy-source header, which the SDK does not escape.
func copySource(ref provider.Ref) *string {
	source := ref.Bucket + "/" + httpbinding.EscapePath(ref.Key, false)
	if ref.Version != "" {
		source += "?versionId=" + httpbinding.EscapePath(ref.Version, true)
	}
	return &source
}
