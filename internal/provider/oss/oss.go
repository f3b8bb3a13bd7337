// Package oss reaches Alibaba Cloud OSS through its SDK.
package oss

import (
	"context"
	"strings"

	sdk "github.com/aliyun/alibabacloud-oss-go-sdk-v2/oss"
	"github.com/aliyun/alibabacloud-oss-go-sdk-v2/oss/credentials"
	"github.com/aliyun/alibabacloud-oss-go-sdk-v2/oss/retry"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/provider/rest"
	"github.com/thaw-restore/thaw/internal/provider/xmlapi"
)

// New returns a store. It makes no call, and reads the keys when they are first needed.
func New(_ context.Context, conn provider.Connection) (provider.Store, error) {
	source, err := rest.ParseSource(conn.Credentials)
	if err != nil {
		return nil, err
	}
	asked := rest.Asked(conn)
	asked.Region = strings.TrimPrefix(asked.Region, "oss-") // The console shows regions both ways.
	site, err := rest.Locate(conn, asked, source.Saved(conn.Catalog.Wire))
	if err != nil {
		return nil, err
	}
	if site.URL == nil || site.URL.Path != "" {
		return nil, rest.Errorf(provider.Rejected, "an OSS endpoint is a host with no path, such as https://oss-cn-hangzhou.aliyuncs.com")
	}
	keys := rest.NewKeyring(source.Loader(conn.Catalog.Wire))
	shared := sdk.Config{
		HttpClient:          xmlapi.Exchanger{Transport: rest.NewTransport()},
		CredentialsProvider: signer(source, keys),
		Retryer:             retry.NopRetryer{},
		UserAgent:           new("thaw"),
	}
	if conn.RequesterPays {
		shared.DefaultRequestHeaders = map[string]string{"x-oss-request-payer": "requester"}
	}
	connect := func(_ context.Context, site rest.Site, bucket string) (xmlapi.Client, error) {
		if !sdk.IsValidBucketName(&bucket) {
			return nil, rest.Errorf(provider.NoBucket, "%q is not an OSS bucket's name, which has 3 to 63 lower-case letters, digits and hyphens", bucket)
		}
		config := shared
		config.WithRegion(site.Region).WithEndpoint(site.URL.String()).WithUsePathStyle(site.PathStyle)
		return &client{sdk: sdk.NewClient(&config), bucket: &bucket}, nil
	}
	return xmlapi.New(conn.Catalog, site, keys, xmlapi.Protocol{HeaderPrefix: "X-Oss-", EncodesTokens: true, Connect: connect}), nil
}

func signer(source rest.Source, keys *rest.Keyring) credentials.CredentialsProvider {
	if source.Anonymous {
		return credentials.NewAnonymousCredentialsProvider()
	}
	return credentials.CredentialsProviderFunc(func(context.Context) (credentials.Credentials, error) {
		held := keys.Held()
		return credentials.Credentials{AccessKeyID: held.ID, AccessKeySecret: held.Secret, SecurityToken: held.Token}, nil
	})
}
