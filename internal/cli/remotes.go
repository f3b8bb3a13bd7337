package cli

import (
	"cmp"
	"context"
	"fmt"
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
	return loadRemotesFor(settings, schemeOf(request))
}

// remotesOf is the configuration of a restore that has been entered.
func (a *app) remotesOf(entry *ledger.Restore) (remotes, error) {
	return loadRemotesFor(a.settingsOf(entry), cmp.Or(entry.Plan.Remote, schemeOf(entry.Request)))
}

func loadRemotesFor(settings ledger.Settings, scheme string) (remotes, error) {
	file, err := config.Load(settings.Config)
	if err != nil {
		return remotes{}, err
	}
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
func (r remotes) pin(ctx context.Context, settings *ledger.Settings, scheme string, request restore.Request) (service string, err error) {
	settings.Config = r.file.Path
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
	// An endpoint that is in the file stays the file's to say.
	if described := r.file.Remotes[scheme]; described.Endpoint == "" {
		settings.Endpoint = store.Endpoint()
		settings.Region = cmp.Or(described.Region, store.Region(""))
	}
	return store.Identity(), nil
}

// checkService keeps a shell that points elsewhere from failing a restore that is under way.
func (r remotes) checkService(ctx context.Context, entry *ledger.Restore) error {
	if entry.Plan.Round == 0 {
		return nil
	}
	store, err := r.Connect(ctx, entry.Plan.Remote, entry.Request)
	if err != nil || store.Identity() == entry.Plan.Service {
		return err
	}
	return fmt.Errorf("%s was planned on %s, but here %s:// leads to %s; set the endpoint as it was",
		entry.ID, entry.Plan.Service, entry.Plan.Remote, store.Identity())
}

func (a *app) settingsOf(entry *ledger.Restore) ledger.Settings {
	settings := entry.Settings
	// The restore's own file stands, unless one is named now. It may have had none, and need prices.
	if a.configFlag != "" || settings.Config == "" {
		settings.Config = a.configPath()
	}
	return settings
}
