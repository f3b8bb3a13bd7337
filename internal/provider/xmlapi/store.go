package xmlapi

import (
	"context"
	"errors"
	"io"
	"net/http"
	"sync"
	"sync/atomic"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/provider/rest"
)

// Store implements provider.Store.
type Store struct {
	rest.Site
	catalog  provider.Catalog
	protocol Protocol
	keys     *rest.Keyring
	buckets  sync.Map // name → *bucket
}

// bucket is what has been learned of one.
type bucket struct {
	site   rest.Site
	client Client
	exists atomic.Bool
}

// New returns a store, and makes no call.
func New(catalog provider.Catalog, site rest.Site, keys *rest.Keyring, protocol Protocol) *Store {
	return &Store{Site: site, catalog: catalog, protocol: protocol, keys: keys}
}

// Region implements provider.Store.
func (s *Store) Region(name string) string {
	if known := s.known(name); known != nil {
		return known.site.Region
	}
	return s.Site.Region
}

// Put implements provider.Store.
func (s *Store) Put(ctx context.Context, to provider.Ref, content io.ReadSeeker) error {
	start, err := content.Seek(0, io.SeekCurrent)
	if err != nil {
		return rest.Errorf(provider.Rejected, "%v", err)
	}
	return s.send(ctx, to.Bucket, func(client Client) error {
		if _, err := content.Seek(start, io.SeekStart); err != nil {
			return err
		}
		return client.Put(ctx, to.Key, rest.ContentType(to.Key), content)
	})
}

func (s *Store) known(name string) *bucket {
	value, _ := s.buckets.Load(name)
	known, _ := value.(*bucket)
	return known
}

func (s *Store) connect(ctx context.Context, name string, site rest.Site) (*bucket, error) {
	if !provider.ValidBucket(name) {
		return nil, rest.Errorf(provider.NoBucket, "%q is not a bucket's name", name)
	}
	client, err := s.protocol.Connect(ctx, site, name)
	return &bucket{site: site, client: client}, err
}

// send makes a call, following the bucket to its region and the keys to their renewal.
func (s *Store) send(ctx context.Context, name string, call func(Client) error) error {
	return s.keys.Use(ctx, func() error {
		err := s.sendToRegion(ctx, name, call)
		if refusal, ok := errors.AsType[*Refusal](err); ok {
			return refusal.failure()
		}
		if err != nil {
			return rest.Broken(ctx, err)
		}
		return nil
	})
}

func (s *Store) sendToRegion(ctx context.Context, name string, call func(Client) error) error {
	at := s.known(name)
	if at == nil {
		var err error
		if at, err = s.connect(ctx, name, s.Site); err != nil {
			return err
		}
		s.buckets.LoadOrStore(name, at)
	}
	err := at.try(call)
	refusal, ok := errors.AsType[*Refusal](err)
	if !ok {
		return err
	}
	site, moved := at.site.In(refusal.regionOfBucket(at.site, name))
	if !moved {
		return err
	}
	if at, err = s.connect(ctx, name, site); err != nil {
		return err
	}
	s.buckets.Store(name, at)
	return at.try(call)
}

func (b *bucket) try(call func(Client) error) error {
	err := call(b.client)
	if refusal, ok := errors.AsType[*Refusal](err); err == nil || (ok && refusal.Code == "NoSuchKey") {
		b.exists.Store(true)
	}
	return err
}

// refusedWith reports whether a client's call got this status.
func refusedWith(err error, status int) bool {
	refusal, ok := errors.AsType[*Refusal](err)
	return ok && refusal.Status == status
}

// field returns one of the protocol's own headers, by the canonical rest of its name.
func (s *Store) field(header http.Header, name string) string {
	if values := header[s.protocol.HeaderPrefix+name]; len(values) > 0 {
		return values[0]
	}
	if prefix := s.catalog.Wire.HeaderPrefix; prefix != "" {
		return header.Get(prefix + name)
	}
	return ""
}

// checkKey keeps a call about an object from becoming one about its bucket.
func checkKey(ref provider.Ref) error {
	if ref.Key == "" {
		return rest.Errorf(provider.NotFound, "an object's key can't be empty")
	}
	return nil
}
