package control

import (
	"cmp"
	"context"
	"time"

	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/requests"
	"github.com/thaw-restore/thaw/restore"
)

// Command is a "thaw restore" or "thaw get" that runs in the foreground.
type Command struct {
	Request restore.Request
	// ListDigest identifies the content of the request's list, if that is a local file.
	ListDigest string

	settings ledger.Settings
	remotes  Remotes
	service  string
}

// NewCommand loads a command's configuration, and connects to its remote. The scheme may be empty, and is
// then that of the request's sources.
func NewCommand(
	ctx context.Context, request restore.Request, settings ledger.Settings, scheme string,
) (c Command, err error) {
	c = Command{Request: request, settings: settings}
	c.settings.Foreground = true
	scheme = cmp.Or(scheme, Scheme(request))
	if c.remotes, err = LoadRemotes(settings, scheme); err != nil {
		return c, err
	}
	c.service, err = c.remotes.pin(ctx, &c.settings, scheme, request)
	return c, err
}

// draft is the entry of a new restore, which has a task queue of its own.
func (c Command) draft() ledger.Restore {
	request := c.Request
	request.ID = requests.NewID(request)
	return ledger.Restore{
		Workflow: request.ID, Queue: restore.TaskQueue + "-" + request.ID, Created: time.Now(),
		Fingerprint: requests.Fingerprint(request, c.service, c.ListDigest), Request: request, Settings: c.settings,
	}
}

// Listener is told what a session decides, so that a user can be.
type Listener interface {
	// Resuming means that the same command has an unfinished restore, which the session continues.
	Resuming(id string)
}

// Join attaches to the unfinished restore of the same command, or else creates one, and runs its worker.
func (s *Session) Join(ctx context.Context, c Command, listener Listener) error {
	draft := c.draft()
	for s.entry == nil || s.entry.Stage.Final() {
		entry, err := s.restores.Ledger.Join(ctx, draft)
		if err != nil {
			return err
		}
		if err := s.attach(ctx, entry, c.remotes); err != nil {
			return err
		}
	}
	if s.entry.Workflow == draft.Workflow {
		return s.startWorker(ctx)
	}
	listener.Resuming(s.entry.ID)
	return s.resume(ctx, changes{flags: c.Request, settings: &c.settings, startWorker: true})
}
