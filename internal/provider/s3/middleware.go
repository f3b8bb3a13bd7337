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

// trim drops the steps that serve retries and usage statistics. A step that is not there is no loss.
func trim(stack *middleware.Stack) error {
	_, _ = stack.Finalize.Remove("Retry")
	_, _ = stack.Finalize.Remove("RetryMetricsHeader")
	_, _ = stack.Build.Remove("ClientRequestID")
	_, _ = stack.Build.Remove("UserAgent")
	return stack.Build.Add(userAgent, middleware.After)
}

var userAgent = addHeaders("Agent", http.Header{"User-Agent": {"thaw"}})

func addHeaders(id string, headers ...http.Header) middleware.BuildMiddleware {
	return middleware.BuildMiddlewareFunc(id, func(ctx context.Context, in middleware.BuildInput, next middleware.BuildHandler) (middleware.BuildOutput, middleware.Metadata, error) {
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

func withStep(step func(*middleware.Stack) error) func(*sdk.Options) {
	return func(options *sdk.Options) { options.APIOptions = append(options.APIOptions, step) }
}

// withHeaders sends a source's headers as they are, where the SDK's fields would reformat some.
func withHeaders(headers ...http.Header) func(*sdk.Options) {
	return withStep(func(stack *middleware.Stack) error {
		return stack.Build.Add(addHeaders("SourceHeaders", headers...), middleware.After)
	})
}

// undecoded makes one of the SDK's calls and returns its response with the body unread.
func undecoded[In, Out any](
	ctx context.Context, call func(context.Context, *In, ...func(*sdk.Options)) (*Out, error), input *In, options ...func(*sdk.Options),
) (response *http.Response, err error) {
	keep := func(ctx context.Context, in middleware.DeserializeInput, next middleware.DeserializeHandler) (middleware.DeserializeOutput, middleware.Metadata, error) {
		out, metadata, err := next.HandleDeserialize(ctx, in)
		if raw, ok := out.RawResponse.(*smithyhttp.Response); ok && err == nil {
			response, out.Result = raw.Response, new(Out)
		}
		return out, metadata, err
	}
	_, err = call(ctx, input, append(options, withStep(func(stack *middleware.Stack) error {
		stack.Deserialize.Clear()
		return stack.Deserialize.Add(middleware.DeserializeMiddlewareFunc("Undecoded", keep), middleware.After)
	}))...)
	return response, err
}

// lateRefusal converts the error document that a slow copy can send after its 200.
func lateRefusal(err error) error {
	if refusal, ok := errors.AsType[smithy.APIError](err); ok {
		return &xmlapi.Refusal{Status: http.StatusOK, Code: refusal.ErrorCode(), Message: refusal.ErrorMessage()}
	}
	return err
}
