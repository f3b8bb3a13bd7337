package cli

import (
	"cmp"
	"context"
	"os"
	"strings"

	"github.com/thaw-restore/thaw/internal/config"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/remote"
	"github.com/thaw-restore/thaw/restore"
	"github.com/thaw-restore/thaw/worker"
)

// remotes is the configuration of a command that works for its own user.
type remotes struct {
	file *config.File
	remote.Access
}

// loadRemotes applies a command's connection flags to the request's remote, or, where only a list
// will tell which that is, to all.
func loadRemotes(settings ledger.Settings, request restore.Request) (remotes, error) {
	file, err := config.Load(settings.Config)
	if err != nil {
		return remotes{}, err
	}
	scheme := schemeOf(request)
	for name, described := range file.Remotes {
		if scheme != "" && name != scheme {
			continue
		}
		described.Endpoint = cmp.Or(settings.Endpoint, described.Endpoint)
		described.Region = cmp.Or(settings.Region, described.Region)
		if settings.Profile != "" && (scheme != "" || described.API == provider.S3) {
			described.Credentials = "profile:" + settings.Profile
		}
	}
	return remotes{file: file, Access: worker.NewAccess(file, true)}, nil
}

func schemeOf(request restore.Request) string {
	if len(request.Sources) == 0 {
		return ""
	}
	source, _ := provider.ParseURL(request.Sources[0]) // A bad one is refused where the selection is checked.
	return source.Scheme
}

// pin stores in the settings where the request's remote is now, so that a later "thaw resume" goes
// there too, and returns the identity of that service.
func (r remotes) pin(ctx context.Context, settings *ledger.Settings, request restore.Request) (service string, err error) {
	settings.Config = r.file.Path
	scheme := schemeOf(request)
	if scheme == "" {
		places := []string{settings.Config, settings.Endpoint}
		for _, name := range []string{"AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3", "OSS_ENDPOINT", "OBS_ENDPOINT", "STORAGE_EMULATOR_HOST"} {
			places = append(places, os.Getenv(name))
		}
		return strings.Join(places, "\n"), nil
	}
	store, err := r.Connect(ctx, scheme, request)
	if err != nil {
		return "", err
	}
	// An emulator is known as one by its variable, and an endpoint in the file may be moved there.
	if described := r.file.Remotes[scheme]; described.API != provider.GCS && described.Endpoint == "" {
		settings.Endpoint = store.Endpoint()
		settings.Region = cmp.Or(described.Region, store.Region(""))
	}
	return store.Identity(), nil
}
