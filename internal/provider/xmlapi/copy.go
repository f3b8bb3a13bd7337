package xmlapi

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/provider/rest"
)

var contentHeaders = []string{"Cache-Control", "Content-Disposition", "Content-Encoding", "Content-Language", "Content-Type", "Expires"}

// copying is one copy under way.
type copying struct {
	store *Store
	job   provider.Copy
	tally rest.Tally
}

// Copy implements provider.Store.
func (s *Store) Copy(ctx context.Context, job provider.Copy) (provider.Copied, error) {
	c := &copying{store: s, job: job}
	version, err := c.run(ctx)
	return c.tally.Copied(version), err
}

func (c *copying) run(ctx context.Context) (string, error) {
	if err := checkKey(c.job.To); err != nil {
		return "", err
	}
	source, err := c.head(ctx, c.job.From.Ref)
	if err == nil {
		err = checkETag(source, c.job.From)
	}
	if err != nil {
		return "", err
	}
	c.job.From.ETag, c.job.From.Size = unquote(source.Get("Etag")), sizeOf(source)
	target := c.target(source)
	var version string
	if c.job.From.Size > provider.CopyWholeLimit {
		version, err = c.inParts(ctx, target, c.store.field(source, "Tagging-Count") != "")
	} else {
		version, err = c.commit(ctx, func(client Client) (string, error) { return client.CopyWhole(ctx, c.job.From, target) })
	}
	return version, err
}

func (c *copying) target(source http.Header) Target {
	target := Target{
		Key:         c.job.To.Key,
		Class:       cmp.Or(c.job.Class, c.store.catalog.Wire.StandardClass()),
		Description: http.Header{},
		Encryption:  http.Header{},
		Guard:       Guard{Absent: !c.job.Replace},
	}
	if c.job.InPlace() {
		target.Guard = Guard{ETag: c.job.From.ETag}
	}
	for name, values := range source {
		own, isOwn := strings.CutPrefix(name, c.store.protocol.HeaderPrefix)
		switch {
		case isOwn && strings.HasPrefix(own, "Server-Side-"):
			target.Encryption[name] = values
		case isOwn && (strings.HasPrefix(own, "Meta-") || own == "Website-Redirect-Location"), slices.Contains(contentHeaders, name):
			target.Description[name] = values
		}
	}
	return target
}

// commit makes the call that creates the object. The destination is looked at just before even
// where the write is conditional: not every store honours the condition, in every kind of bucket.
func (c *copying) commit(ctx context.Context, write func(Client) (string, error)) (version string, err error) {
	if err := c.checkDestination(ctx); err != nil {
		return "", err
	}
	err = c.tally.Commit(ctx, func() error {
		return c.store.send(ctx, c.job.To.Bucket, func(client Client) (err error) {
			version, err = write(client)
			return err
		})
	})
	// A 412 does not say whether the source or the destination failed its condition.
	if errors.Is(err, provider.Changed) && !c.job.InPlace() {
		if taken := c.checkDestination(ctx); errors.Is(taken, provider.Exists) {
			return "", taken
		}
	}
	return version, err
}

func (c *copying) checkDestination(ctx context.Context) error {
	if c.job.Replace && !c.job.InPlace() {
		return nil
	}
	there, err := c.head(ctx, provider.Ref{Bucket: c.job.To.Bucket, Key: c.job.To.Key})
	absent := errors.Is(err, provider.NotFound)
	switch {
	case c.job.InPlace() && (absent || err == nil && !c.isSource(there)):
		return rest.Errorf(provider.Changed, "the object is no longer the key's current version")
	case c.job.InPlace():
		return err
	case err == nil:
		return rest.Errorf(provider.Exists, "the destination has an object of that name")
	case absent, errors.Is(err, provider.Denied) && c.store.catalog.Wire.ConditionalWrites:
		// Without the right to list, a free name reads as denied, and the condition has to do.
		return nil
	}
	return err
}

func (c *copying) isSource(header http.Header) bool {
	version := cmp.Or(c.store.field(header, "Version-Id"), "null")
	return checkETag(header, c.job.From) == nil && (c.job.From.Version == "" || c.job.From.Version == version)
}

func (c *copying) head(ctx context.Context, ref provider.Ref) (header http.Header, err error) {
	err = c.tally.Read(ctx, func() (err error) {
		header, err = c.store.head(ctx, Read{Ref: ref})
		return err
	})
	return header, err
}
