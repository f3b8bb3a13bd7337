package oss

import (
	"context"
	"net/http"
	"net/url"

	sdk "github.com/aliyun/alibabacloud-oss-go-sdk-v2/oss"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/provider/rest"
	"github.com/thaw-restore/thaw/internal/provider/xmlapi"
)

func (c *client) Tags(ctx context.Context, ref provider.Ref) (url.Values, error) {
	result, err := c.sdk.GetObjectTagging(ctx, &sdk.GetObjectTaggingRequest{
		Bucket: c.bucket, Key: &ref.Key, VersionId: xmlapi.Optional(ref.Version),
	})
	if err != nil {
		return nil, err
	}
	tags := url.Values{}
	for _, tag := range result.Tags {
		tags.Set(sdk.ToString(tag.Key), sdk.ToString(tag.Value))
	}
	return tags, nil
}

// CopyWhole resends the metadata, because OSS drops it when an object is copied
// onto itself.
func (c *client) CopyWhole(ctx context.Context, from provider.Object, to xmlapi.Target) (string, error) {
	result, err := c.sdk.CopyObject(ctx, &sdk.CopyObjectRequest{
		Bucket: c.bucket, Key: &to.Key, StorageClass: sdk.StorageClassType(to.Class),
		SourceBucket: &from.Bucket, SourceKey: &from.Key, SourceVersionId: xmlapi.Optional(from.Version),
		IfMatch: xmlapi.Optional(xmlapi.Quote(from.ETag)), ForbidOverwrite: forbidOverwrite(to.Precondition),
		MetadataDirective: new("REPLACE"), RequestCommon: sourceHeaders(to),
	})
	if err != nil {
		return "", err
	}
	return sdk.ToString(result.VersionId), requireField(result.ETag)
}

func (c *client) Begin(ctx context.Context, to xmlapi.Target) (string, error) {
	result, err := c.sdk.InitiateMultipartUpload(ctx, &sdk.InitiateMultipartUploadRequest{
		Bucket: c.bucket, Key: &to.Key, StorageClass: sdk.StorageClassType(to.Class), Tagging: xmlapi.Optional(to.Tags),
		DisableAutoDetectMimeType: true, RequestCommon: sourceHeaders(to),
	})
	if err != nil {
		return "", err
	}
	return sdk.ToString(result.UploadId), requireField(result.UploadId)
}

func (c *client) CopyPart(
	ctx context.Context, from provider.Object, upload xmlapi.Upload, part xmlapi.Part,
) (string, error) {
	result, err := c.sdk.UploadPartCopy(ctx, &sdk.UploadPartCopyRequest{
		Bucket: c.bucket, Key: &upload.Key, UploadId: &upload.ID, PartNumber: part.Number,
		SourceBucket: &from.Bucket, SourceKey: &from.Key, SourceVersionId: xmlapi.Optional(from.Version),
		IfMatch: xmlapi.Optional(xmlapi.Quote(from.ETag)), Range: new(rest.Range(part.Span)),
	})
	if err != nil {
		return "", err
	}
	return sdk.ToString(result.ETag), requireField(result.ETag)
}

func (c *client) Complete(
	ctx context.Context, upload xmlapi.Upload, parts []xmlapi.Part, precondition xmlapi.Precondition,
) (string, error) {
	completed := make([]sdk.UploadPart, len(parts))
	for i, part := range parts {
		completed[i] = sdk.UploadPart{PartNumber: part.Number, ETag: &part.ETag}
	}
	result, err := c.sdk.CompleteMultipartUpload(ctx, &sdk.CompleteMultipartUploadRequest{
		Bucket: c.bucket, Key: &upload.Key, UploadId: &upload.ID,
		ForbidOverwrite:         forbidOverwrite(precondition),
		CompleteMultipartUpload: &sdk.CompleteMultipartUpload{Parts: completed},
	})
	if err != nil {
		return "", err
	}
	return sdk.ToString(result.VersionId), requireField(result.ETag)
}

func (c *client) Abort(ctx context.Context, upload xmlapi.Upload) error {
	_, err := c.sdk.AbortMultipartUpload(ctx, &sdk.AbortMultipartUploadRequest{
		Bucket: c.bucket, Key: &upload.Key, UploadId: &upload.ID,
	})
	return err
}

func (c *client) Uploads(ctx context.Context, prefix string) ([]xmlapi.Upload, error) {
	result, err := c.sdk.ListMultipartUploads(ctx, &sdk.ListMultipartUploadsRequest{Bucket: c.bucket, Prefix: &prefix})
	if err != nil {
		return nil, err
	}
	uploads := make([]xmlapi.Upload, len(result.Uploads))
	for i, listed := range result.Uploads {
		uploads[i] = xmlapi.Upload{Key: sdk.ToString(listed.Key), ID: sdk.ToString(listed.UploadId)}
	}
	return uploads, nil
}

func (c *client) Parts(ctx context.Context, upload xmlapi.Upload) ([]xmlapi.Part, error) {
	result, err := c.sdk.ListParts(ctx, &sdk.ListPartsRequest{Bucket: c.bucket, Key: &upload.Key, UploadId: &upload.ID})
	if err != nil {
		return nil, err
	}
	parts := make([]xmlapi.Part, len(result.Parts))
	for i, listed := range result.Parts {
		parts[i].Number, parts[i].Length = listed.PartNumber, listed.Size
	}
	return parts, nil
}

// requireField checks a field that every successful response has, because the
// SDK treats any body with status 200 as a success.
func requireField(field *string) error {
	if sdk.ToString(field) == "" {
		return rest.Errorf(provider.Transient, "the store answered 200, but did not confirm the copy")
	}
	return nil
}

func forbidOverwrite(precondition xmlapi.Precondition) *string {
	if precondition.Absent {
		return new("true")
	}
	return nil
}

func sourceHeaders(to xmlapi.Target) sdk.RequestCommon {
	headers := map[string]string{}
	for _, header := range []http.Header{to.Metadata, to.Encryption} {
		for name := range header {
			headers[name] = header.Get(name)
		}
	}
	return sdk.RequestCommon{Headers: headers}
}
