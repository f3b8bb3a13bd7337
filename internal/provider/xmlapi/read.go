package xmlapi

import (
	"context"
	"errors"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/provider/rest"
)

// Stat implements provider.Store.
func (s *Store) Stat(ctx context.Context, ref provider.Ref) (provider.Object, error) {
	header, err := s.head(ctx, Read{Ref: ref})
	if err != nil {
		return provider.Object{}, err
	}
	object := provider.Object{
		Ref:      ref,
		Size:     sizeOf(header),
		Modified: parseTime(header.Get("Last-Modified")),
		ETag:     unquote(header.Get("Etag")),
	}
	class, status := s.classNamed(s.field(header, "Storage-Class")), parseThaw(s.field(header, "Restore"))
	if archive := s.field(header, "Archive-Status"); archive != "" {
		// The header goes when the object is back, so until then no restore has ended.
		class = storageClass{name: s.classNamed(archive).name, archive: true}
		if status.state != provider.Thawing {
			status = thaw{}
		}
	}
	if restored := s.catalog.Wire.RestoredClass; restored != "" && class.readable && !status.expires.IsZero() {
		class = s.classNamed(restored)
	}
	describe(&object, class, status)
	if object.State == provider.Unknown {
		object.State, err = s.stateWithoutStatus(ctx, ref, class)
	}
	return object, err
}

// stateWithoutStatus judges an object that shows no restore. Of a foreign class, only a read tells.
func (s *Store) stateWithoutStatus(ctx context.Context, ref provider.Ref, class storageClass) (provider.State, error) {
	if class.name == provider.IntelligentTiering {
		return provider.Readable, nil
	}
	if class.archive || s.catalog.Wire.ReadStartsRestore {
		return provider.Frozen, nil
	}
	err := s.send(ctx, ref.Bucket, func(client Client) error { return readOneByte(ctx, client, ref) })
	if errors.Is(err, provider.NotReadable) {
		return provider.Frozen, nil
	}
	return provider.Readable, err
}

func (s *Store) head(ctx context.Context, read Read) (header http.Header, err error) {
	if err := checkKey(read.Ref); err != nil {
		return nil, err
	}
	err = s.send(ctx, read.Bucket, func(client Client) (err error) {
		header, err = client.Head(ctx, read)
		if refusal, ok := errors.AsType[*Refusal](err); ok && refusal.Code == "" {
			return s.explainHead(ctx, client, read, refusal)
		}
		return err
	})
	return header, err
}

// explainHead finds out why a HEAD was refused. Its answer has no body, so a denied object looks
// like a wrong or an expired key, and a missing object like a missing bucket.
func (s *Store) explainHead(ctx context.Context, client Client, read Read, refusal *Refusal) error {
	at := s.known(read.Bucket)
	if _, moved := at.site.In(refusal.regionOfBucket(at.site, read.Bucket)); moved {
		return refusal
	}
	switch refusal.Status {
	case http.StatusBadRequest, http.StatusForbidden, http.StatusMovedPermanently, http.StatusTemporaryRedirect:
	case http.StatusNotFound:
		if at.exists.Load() {
			return refusal
		}
	case http.StatusServiceUnavailable:
		refusal.Code = "SlowDown"
		return refusal
	default:
		return refusal
	}
	err := readOneByte(ctx, client, read.Ref)
	if second, ok := errors.AsType[*Refusal](err); err != nil && (!ok || second.kind() != provider.NotReadable) {
		return err
	}
	if read.Checksums || read.Part > 0 {
		return refusal
	}
	// The read got past whatever stopped the HEAD, so that has ended.
	return rest.Errorf(provider.Transient, "the store answered %d to a HEAD, but not to a GET", refusal.Status)
}

func readOneByte(ctx context.Context, client Client, ref provider.Ref) error {
	response, err := client.Get(ctx, Read{Ref: ref, Range: rest.Range(provider.Span{Length: 1})})
	if refusedWith(err, http.StatusRequestedRangeNotSatisfiable) {
		return nil
	}
	if err != nil {
		return err
	}
	_, _ = io.CopyN(io.Discard, response.Body, 2) // Reaching the end frees the connection.
	return response.Body.Close()
}

// Open implements provider.Store.
func (s *Store) Open(ctx context.Context, object provider.Object, span provider.Span) (body provider.Body, err error) {
	if err := checkKey(object.Ref); err != nil {
		return body, err
	}
	whole := span == provider.Span{}
	read := Read{Ref: object.Ref, IfMatch: Quote(object.ETag), Range: rest.Range(span), Checksums: whole && s.catalog.Wire.StoredChecksums}
	err = s.send(ctx, object.Bucket, func(client Client) error {
		response, err := client.Get(ctx, read)
		if refusedWith(err, http.StatusRequestedRangeNotSatisfiable) {
			body, err = rest.PastTheEnd(object)
			return err
		}
		if err != nil {
			return err
		}
		if err := checkETag(response.Header, object); err != nil {
			_ = response.Body.Close()
			return err
		}
		if whole {
			body.Checksum = s.checksumOf(response.Header).withoutParts(response.ContentLength)
		}
		body.ReadCloser, err = rest.Content(ctx, response, object, span)
		return err
	})
	return body, err
}

// checkETag does not count on the store having honoured If-Match.
func checkETag(header http.Header, object provider.Object) error {
	if etag := unquote(header.Get("Etag")); etag != "" && object.ETag != "" && !strings.EqualFold(etag, object.ETag) {
		return rest.Errorf(provider.Changed, "the object was replaced after it was selected")
	}
	return nil
}

func sizeOf(header http.Header) int64 {
	size, _ := strconv.ParseInt(header.Get("Content-Length"), 10, 64) // Some stores omit it for an empty object.
	return size
}
