package xmlapi

import (
	"context"
	"errors"
	"hash/crc32"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/thaw-restore/thaw/internal/provider"
)

const (
	mostParts     = 10_000
	partsInFlight = 4
	abortPatience = 20 * time.Second
)

func (c *copying) inParts(ctx context.Context, target Target, tagged bool) (version string, err error) {
	if err := c.checkDestination(ctx); err != nil {
		// An attempt that crashed may have left an upload beside the one that then succeeded.
		c.sweep(ctx, Upload{})
		return "", err
	}
	if target.Tags, err = c.tags(ctx, tagged); err != nil {
		return "", err
	}
	upload := Upload{Key: target.Key}
	defer func() {
		if err != nil {
			c.abandon(ctx, upload)
		}
	}()
	err = c.write(ctx, func(client Client) (err error) {
		upload.ID, err = client.Begin(ctx, target)
		return err
	})
	if err != nil {
		return "", err
	}
	c.sweep(ctx, upload)
	parts := c.parts()
	if err := c.copyParts(ctx, upload, parts); err != nil {
		return "", err
	}
	return c.commit(ctx, func(client Client) (string, error) { return client.Complete(ctx, upload, parts, target.Guard) })
}

// parts cuts the source at a size that is a few odd bytes over the round one. No listing shows who
// began an upload for what, so these bytes are how a later attempt knows the upload for its own.
func (c *copying) parts() []Part {
	from := c.job.From
	mark := int64(crc32.ChecksumIEEE([]byte(from.Key+from.ETag))%4096) | 1
	size := max(provider.CopyPartSize, from.Size/mostParts) + mark
	var parts []Part
	for number, offset := int32(1), int64(0); offset < from.Size; number, offset = number+1, offset+size {
		parts = append(parts, Part{Number: number, Span: provider.Span{Offset: offset, Length: min(size, from.Size-offset)}})
	}
	return parts
}

func (c *copying) copyParts(ctx context.Context, upload Upload, parts []Part) error {
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(partsInFlight)
	for i := 0; i < len(parts) && running.Err() == nil; i++ {
		group.Go(func() error {
			return c.write(running, func(client Client) (err error) {
				parts[i].ETag, err = client.CopyPart(running, c.job.From, upload, parts[i])
				return err
			})
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}

// tags forgives a store that will not show them, unless it has said that there are some.
func (c *copying) tags(ctx context.Context, tagged bool) (string, error) {
	var tags url.Values
	err := c.read(ctx, c.job.From.Bucket, func(client Client) (err error) {
		tags, err = client.Tags(ctx, c.job.From.Ref)
		return err
	})
	if !tagged && (errors.Is(err, provider.Denied) || errors.Is(err, provider.Rejected)) {
		return "", nil
	}
	return strings.ReplaceAll(tags.Encode(), "+", "%20"), err
}

// abandon aborts the upload of a copy that failed or was cancelled.
func (c *copying) abandon(ctx context.Context, upload Upload) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), abortPatience)
	defer cancel()
	if upload.ID == "" { // The store may have begun one whose id was lost on the way.
		c.sweep(ctx, upload)
		return
	}
	c.abort(ctx, upload)
}

// abort leaves an upload that it can't remove to the next attempt's sweep.
func (c *copying) abort(ctx context.Context, upload Upload) {
	_ = c.read(ctx, c.job.To.Bucket, func(client Client) error {
		err := client.Abort(ctx, upload)
		if refusal, ok := errors.AsType[*Refusal](err); ok && refusal.Code == "NoSuchUpload" {
			return nil
		}
		return err
	})
}

// sweep aborts what earlier attempts at this copy left: uploads to the same key, by the same user
// as far as the store says, with no part but such as this copy makes. The copy does not depend on
// it, so it needs no right to list uploads.
func (c *copying) sweep(ctx context.Context, own Upload) {
	var uploads []Upload
	_ = c.write(ctx, func(client Client) (err error) {
		uploads, err = client.Uploads(ctx, c.job.To.Key)
		return err
	})
	if i := slices.IndexFunc(uploads, func(upload Upload) bool { return upload.ID == own.ID }); i >= 0 {
		own = uploads[i]
	}
	planned := c.parts()
	foreign := func(part Part) bool {
		return part.Number < 1 || int(part.Number) > len(planned) || planned[part.Number-1].Length != part.Length
	}
	for _, upload := range uploads {
		if upload.Key != c.job.To.Key || upload.ID == own.ID {
			continue
		}
		var parts []Part
		err := c.write(ctx, func(client Client) (err error) {
			parts, err = client.Parts(ctx, upload)
			return err
		})
		// An empty upload bears no mark, so it goes only if this attempt has a claim to the key.
		sameUser := own.Key != "" && (own.Initiator == "" || own.Initiator == upload.Initiator)
		if err == nil && !slices.ContainsFunc(parts, foreign) && (len(parts) > 0 || sameUser) {
			c.abort(ctx, upload)
		}
	}
}

// write makes a call that is priced as a write, as listings are.
func (c *copying) write(ctx context.Context, call func(Client) error) error {
	return c.tally.Write(ctx, func() error { return c.store.send(ctx, c.job.To.Bucket, call) })
}

func (c *copying) read(ctx context.Context, bucket string, call func(Client) error) error {
	return c.tally.Read(ctx, func() error { return c.store.send(ctx, bucket, call) })
}
