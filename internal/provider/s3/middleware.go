package s3

import (
	"context"
	"errors"
	"net/http"

	sdk "github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go"
	"github.com/aws/smithy-go/middleware"
	smithyhttp "github.com/aws/smithy-go/transport/http"

	"github.com/thaw-restore/thaw/internal/provider/xmlapi"
)

// trimMiddleware removes the middleware for retries and usage statistics. It is
// not an error if one is absent.
func trimMiddleware(stack *middleware.Stack) error {
	_, _ = stack.Finalize.Remove("Retry")
	_, _ = stack.Finalize.Remove("RetryMetricsHeader")
	_, _ = stack.Build.Remove("ClientRequestID")
	_, _ = stack.Build.Remove("UserAgent")
	return stack.Build.Add(userAgent, middleware.After)
}

var userAgent = addHeaders("Agent", http.Header{"User-Agent": {"thaw"}})

func addHeaders(id string, headers ...http.Header) middleware.BuildMiddleware {
	return middleware.BuildMiddlewareFunc(id, func(
		ctx context.Context, in middleware.BuildInput, next middleware.BuildHandler,
	) (middleware.BuildOutput, middleware.Metadata, error) {
		if request, ok := in.Request.(*smithyhttp.Request); ok {
			for _, header := range headers {
				for name, values := range header {
					request.Header[name] = values
				}
			}
		}
		return next.HandleBuild(ctx, in)
	})
}

func withMiddleware(step func(*middleware.Stack) error) func(*sdk.Options) {
	return func(options *sdk.Options) { options.APIOptions = append(options.APIOptions, step) }
}

// withHeaders sends the source's headers unchanged. The SDK's typed fields
// would reformat some of them.
func withHeaders(headers ...http.Header) func(*sdk.Options) {
	return withMiddleware(func(stack *middleware.Stack) error {
		return stack.Build.Add(addHeaders("SourceHeaders", headers...), middleware.After)
	})
}

// undecoded makes one of the SDK's calls and returns its response with the body unread.
func undecoded[In, Out any](
	ctx context.Context,
	call func(context.Context, *In, ...func(*sdk.Options)) (*Out, error),
	input *In,
	options ...func(*sdk.Options),
) (response *http.Response, err error) {
	keep := func(
		ctx context.Context, in middleware.DeserializeInput, next middleware.DeserializeHandler,
	) (middleware.DeserializeOutput, middleware.Metadata, error) {
		out, metadata, err := next.HandleDeserialize(ctx, in)
		if raw, ok := out.RawResponse.(*smithyhttp.Response); ok && err == nil {
			response, out.Result = raw.Response, new(Out)
		}
		return out, metadata, err
	}
	_, err = call(ctx, input, append(options, withMiddleware(func(stack *middleware.Stack) error {
		stack.Deserialize.Clear()
		return stack.Deserialize.Add(middleware.DeserializeMiddlewareFunc("Undecoded", keep), middleware.After)
	}))...)
	return response, err
}

// errorInBody converts the error document that a slow copy can send after
// status 200.
func errorInBody(err error) error {
	if respErr, ok := errors.AsType[smithy.APIError](err); ok {
		return &xmlapi.ResponseError{Status: http.StatusOK, Code: respErr.ErrorCode(), Message: respErr.ErrorMessage()}
	}
	return err
}
