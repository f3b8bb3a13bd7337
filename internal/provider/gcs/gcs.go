// Package gcs reaches Google Cloud Storage through its JSON API's client.
package gcs

import (
	"cmp"
	"context"
	"io"
	"net/http"
	"os"
	"strings"

	"google.golang.org/api/googleapi"
	"google.golang.org/api/option"
	storage "google.golang.org/api/storage/v1"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/provider/rest"
)

const apiPath = "/storage/v1"

type store struct {
	rest.Site
	region  string
	keys    *rest.Keyring
	objects *storage.ObjectsService
	// billing goes with every call.
	billing []googleapi.CallOption
}

// New returns a store. It makes no call, and signs in when that is first needed.
func New(ctx context.Context, conn provider.Connection) (provider.Store, error) {
	source, err := rest.ParseSource(conn.Credentials)
	if err != nil {
		return nil, err
	}
	asked := rest.Asked(conn)
	emulator := strings.TrimSpace(os.Getenv("STORAGE_EMULATOR_HOST"))
	if emulator != "" && !strings.Contains(emulator, "://") {
		emulator = "http://" + emulator
	}
	asked.Endpoint = cmp.Or(asked.Endpoint, emulator)
	site, err := rest.Locate(conn, asked, provider.Settings{})
	if err != nil {
		return nil, err
	}
	if site.URL == nil {
		return nil, rest.Errorf(provider.Rejected, "the remote needs an endpoint")
	}
	site.URL.Path = strings.TrimSuffix(site.URL.Path, apiPath)
	// A Google token opens the whole account, so only an explicit source sends one to another host.
	if source == (rest.Source{}) && site.Endpoint() != "" {
		source.Anonymous = true
	}
	load, err := loader(source)
	if err != nil {
		return nil, err
	}
	s := &store{Site: site, region: asked.Region, keys: rest.NewKeyring(load)}
	if conn.BillingProject != "" {
		s.billing = append(s.billing, googleapi.QueryParameter("userProject", conn.BillingProject))
	}
	client := &http.Client{Transport: &exchanger{transport: rest.NewTransport(), keys: s.keys}}
	service, err := storage.NewService(ctx, option.WithHTTPClient(client), option.WithEndpoint(site.URL.String()+apiPath+"/"))
	if err != nil {
		return nil, rest.Errorf(provider.Rejected, "%v", err)
	}
	service.UserAgent = "thaw"
	s.objects = service.Objects
	return s, nil
}

// Region returns the configured region: no call about an object shows its bucket's location.
func (s *store) Region(string) string { return s.region }

func (s *store) Put(ctx context.Context, to provider.Ref, content io.ReadSeeker) error {
	start, err := content.Seek(0, io.SeekCurrent)
	if err != nil {
		return rest.Errorf(provider.Rejected, "%v", err)
	}
	return s.send(ctx, func() error {
		if _, err := content.Seek(start, io.SeekStart); err != nil {
			return err
		}
		contentType := rest.ContentType(to.Key)
		_, err := s.objects.Insert(to.Bucket, &storage.Object{Name: to.Key, ContentType: contentType}).
			Media(content, googleapi.ContentType(contentType), googleapi.ChunkSize(0)).Context(ctx).Do(s.billing...)
		return aboutBucket(err)
	})
}

func (s *store) send(ctx context.Context, call func() error) error {
	return s.keys.Use(ctx, func() error {
		if err := call(); err != nil {
			return rest.Broken(ctx, err)
		}
		return nil
	})
}
