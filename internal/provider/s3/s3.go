// Package s3 reaches Amazon S3, and every store that speaks its protocol, through the AWS SDK.
// What sets one store apart from another is in its catalog.
package s3

import (
	"cmp"
	"context"
	"net/http"
	"net/url"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	sdk "github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/aws/smithy-go/auth"
	endpoints "github.com/aws/smithy-go/endpoints"
	"github.com/aws/smithy-go/middleware"
	smithyhttp "github.com/aws/smithy-go/transport/http"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/provider/rest"
	"github.com/thaw-restore/thaw/internal/provider/xmlapi"
)

// remote is what the clients of all buckets share.
type remote struct {
	conn      provider.Connection
	anonymous bool
	keys      *rest.Keyring
	transport *http.Transport
	fips      bool
	dualStack bool
}

// New returns a store. It makes no call, and reads the keys when they are first needed.
func New(ctx context.Context, conn provider.Connection) (provider.Store, error) {
	source, err := rest.ParseSource(conn.Credentials)
	if err != nil {
		return nil, err
	}
	wire := conn.Catalog.Wire
	r := &remote{conn: conn, anonymous: source.Anonymous, keys: rest.NewKeyring(loader(source, wire)), transport: rest.NewTransport()}
	asked, saved := rest.Asked(conn), source.Saved(wire)
	if wire.AWSEndpoints {
		if saved, err = r.adoptAWSSettings(ctx, source.Profile); err != nil {
			return nil, err
		}
		// As in AWS's own tools, a region changes no endpoint that was set.
		asked.Endpoint = cmp.Or(asked.Endpoint, saved.Endpoint)
	}
	site, err := rest.Locate(conn, asked, saved)
	if err != nil {
		return nil, err
	}
	return xmlapi.New(conn.Catalog, site, r.keys, xmlapi.Protocol{HeaderPrefix: "X-Amz-", Connect: r.connect}), nil
}

// adoptAWSSettings takes what AWS's variables and profile say of endpoints and certificates.
func (r *remote) adoptAWSSettings(ctx context.Context, profile string) (provider.Settings, error) {
	config, err := loadConfig(ctx, profile)
	if err != nil {
		return provider.Settings{}, err
	}
	if client, ok := config.HTTPClient.(*awshttp.BuildableClient); ok {
		r.transport.TLSClientConfig.RootCAs = client.GetTransport().TLSClientConfig.RootCAs
	}
	options := sdk.NewFromConfig(config).Options()
	r.fips = options.EndpointOptions.UseFIPSEndpoint == aws.FIPSEndpointStateEnabled
	r.dualStack = options.EndpointOptions.UseDualStackEndpoint == aws.DualStackEndpointStateEnabled
	return provider.Settings{Endpoint: aws.ToString(options.BaseEndpoint), Region: config.Region}, nil
}

func (r *remote) connect(ctx context.Context, site rest.Site, bucket string) (xmlapi.Client, error) {
	where := sdk.EndpointParameters{Bucket: &bucket, Region: &site.Region, ForcePathStyle: &site.PathStyle}
	if site.URL != nil {
		where.Endpoint = new(site.URL.String())
	} else {
		where.UseFIPS, where.UseDualStack = &r.fips, &r.dualStack
	}
	endpoint, err := sdk.NewDefaultEndpointResolverV2().ResolveEndpoint(ctx, where)
	if err != nil {
		return nil, rest.Errorf(provider.Rejected, "%v", err)
	}
	route := route{uri: endpoint.URI, region: site.Region, anonymous: r.anonymous}
	c := &client{bucket: &bucket, catalog: r.conn.Catalog, owner: xmlapi.Optional(r.conn.ExpectedBucketOwner)}
	if r.conn.RequesterPays {
		c.payer = types.RequestPayerRequester
	}
	c.sdk = sdk.New(sdk.Options{
		Region:                     site.Region,
		Credentials:                aws.CredentialsProviderFunc(r.credentials),
		HTTPClient:                 xmlapi.Exchanger{Transport: r.transport},
		EndpointResolverV2:         route,
		AuthSchemeResolver:         route,
		Retryer:                    aws.NopRetryer{},
		RequestChecksumCalculation: aws.RequestChecksumCalculationWhenRequired,
		ResponseChecksumValidation: aws.ResponseChecksumValidationWhenRequired,
		APIOptions:                 []func(*middleware.Stack) error{trim},
	})
	return c, nil
}

func (r *remote) credentials(context.Context) (aws.Credentials, error) {
	keys := r.keys.Held()
	return aws.Credentials{AccessKeyID: keys.ID, SecretAccessKey: keys.Secret, SessionToken: keys.Token}, nil
}

// route is a bucket's endpoint and way of signing, which the SDK would work out twice for each call.
type route struct {
	uri       url.URL
	region    string
	anonymous bool
}

func (r route) ResolveEndpoint(context.Context, sdk.EndpointParameters) (endpoints.Endpoint, error) {
	return endpoints.Endpoint{URI: r.uri}, nil
}

func (r route) ResolveAuthSchemes(context.Context, *sdk.AuthResolverParameters) ([]*auth.Option, error) {
	if r.anonymous {
		return []*auth.Option{{SchemeID: auth.SchemeIDAnonymous}}, nil
	}
	option := &auth.Option{SchemeID: auth.SchemeIDSigV4}
	smithyhttp.SetSigV4SigningName(&option.SignerProperties, "s3")
	smithyhttp.SetSigV4SigningRegion(&option.SignerProperties, r.region)
	smithyhttp.SetDisableDoubleEncoding(&option.SignerProperties, true)
	return []*auth.Option{option}, nil
}
