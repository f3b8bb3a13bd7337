package rest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"

	"github.com/thaw-restore/thaw/internal/provider"
)

// Range returns the Range header for a span, or "" for the whole object.
func Range(span provider.Span) string {
	if span == (provider.Span{}) {
		return ""
	}
	header := "bytes=" + strconv.FormatInt(span.Offset, 10) + "-"
	if span.Length > 0 {
		header += strconv.FormatInt(span.Offset+span.Length-1, 10)
	}
	return header
}

// RangeNotSatisfiable returns the result of a read that got status 416. That is
// normal for any range of an empty object, and otherwise means that the object
// has shrunk.
func RangeNotSatisfiable(object provider.Object) (provider.Body, error) {
	if object.Size > 0 {
		return provider.Body{}, Errorf(provider.Changed, "the object ends before the bytes that were asked for")
	}
	return provider.Body{ReadCloser: http.NoBody}, nil
}

// CheckedBody returns the body of a successful GET, after checking that it
// covers the requested span. Reading a body that ends early fails with
// Transient.
func CheckedBody(
	ctx context.Context, response *http.Response, object provider.Object, span provider.Span,
) (io.ReadCloser, error) {
	length, err := contentLength(response, object, span)
	if err != nil {
		_ = response.Body.Close()
		return nil, err
	}
	classify := func(err error) error { return TransportError(ctx, err) }
	return &checkedBody{ReadCloser: response.Body, left: length, classify: classify}, nil
}

// contentLength returns how many bytes to read, or -1 if the length is unknown.
func contentLength(response *http.Response, object provider.Object, span provider.Span) (int64, error) {
	if response.StatusCode == http.StatusPartialContent {
		return partLength(response.Header.Get("Content-Range"), span)
	}
	if span.Offset > 0 && response.ContentLength != 0 {
		return 0, Errorf(provider.Rejected,
			"the store answered a ranged read with the whole object; check any proxy in front of it")
	}
	length := response.ContentLength
	if length < 0 && object.Size > 0 {
		length = object.Size
	}
	if span.Length > 0 && (length < 0 || length > span.Length) {
		return span.Length, nil
	}
	return length, nil
}

func partLength(contentRange string, span provider.Span) (int64, error) {
	var first, last int64
	var size string
	_, err := fmt.Sscanf(contentRange, "bytes %d-%d/%s", &first, &last, &size)
	length := last - first + 1
	endsWithObject := size == strconv.FormatInt(last+1, 10) && (span.Length == 0 || length < span.Length)
	rightLength := length > 0 && (length == span.Length || endsWithObject)
	if err != nil || first != span.Offset || !rightLength {
		return 0, Errorf(provider.Transient,
			"the store sent the range %q in place of %q", SanitizeText(contentRange), Range(span))
	}
	return length, nil
}

type checkedBody struct {
	io.ReadCloser
	left     int64
	classify func(error) error
}

func (c *checkedBody) Read(buffer []byte) (int, error) {
	if c.left == 0 {
		return 0, io.EOF
	}
	if c.left > 0 && int64(len(buffer)) > c.left {
		buffer = buffer[:c.left]
	}
	n, err := c.ReadCloser.Read(buffer)
	if c.left > 0 {
		c.left -= int64(n)
	}
	switch {
	case err == nil:
		return n, nil
	case !errors.Is(err, io.EOF):
		return n, c.classify(err)
	case c.left > 0:
		return n, c.classify(io.ErrUnexpectedEOF)
	}
	return n, io.EOF
}
