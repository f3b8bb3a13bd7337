package cli

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/thaw-restore/thaw/internal/engine"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/requests"
	"github.com/thaw-restore/thaw/internal/steps"
	"github.com/thaw-restore/thaw/restore"
	"github.com/thaw-restore/thaw/starter"
	"github.com/thaw-restore/thaw/worker"
)

// session is a command's hold on one restore, and on the worker that it may have brought for it.
type session struct {
	*app
	ledger   *ledger.Ledger
	temporal temporal
	entry    *ledger.Restore
	runner   *steps.Runner
	worker   *worker.Worker
	// found counts the objects that this command's worker has seen while planning.
	found atomic.Int64
	// announced holds the lines that are said only once.
	announced map[string]bool
	// quiet shows no progress.
	quiet bool
	// answers has the line that a question is waiting for.
	answers chan string
	// unpinned are the remotes of a restore whose list has yet to tell which of them it is on.
	unpinned *remotes
}

func (a *app) newSession(ctx context.Context, l *ledger.Ledger) (*session, error) {
	connected, err := a.connect(ctx, engine.Open, engine.Options{})
	return &session{app: a, ledger: l, temporal: connected, announced: map[string]bool{}}, err
}

func (s *session) close() {
	s.stopWorker()
	s.temporal.Close()
	if s.temporal.engine != nil {
		s.engineStopped = s.temporal.engine.Stopped()
	}
}

func (s *session) stopWorker() {
	if s.worker != nil {
		s.worker.Stop()
		s.worker = nil
	}
}

func (s *session) client() *starter.Client {
	return starter.New(s.temporal.Client, starter.WithTaskQueue(s.entry.Queue))
}

func (s *session) handle() *starter.Handle { return s.client().Handle(s.entry.Workflow) }

// take makes a restore the session's, and closes it in the ledger if its workflow was terminated.
func (s *session) take(ctx context.Context, entry *ledger.Restore, remotes remotes) (err error) {
	s.entry = entry
	s.runner = &steps.Runner{Ledger: s.ledger, Access: remotes, Queue: entry.Queue, Only: entry.Workflow, Found: s.found.Store}
	if s.runner.TempDir, err = s.privateDir("tmp"); err != nil {
		return err
	}
	return s.reconcile(ctx)
}

func (s *session) reconcile(ctx context.Context) error {
	if s.entry.Stage.Final() {
		return nil
	}
	if ended, err := worker.Reconcile(ctx, s.temporal, s.runner, s.entry); err != nil || !ended {
		return err
	}
	return s.reload(ctx)
}

func (s *session) reload(ctx context.Context) error {
	entry, err := s.ledger.Get(ctx, s.entry.ID)
	if err == nil {
		s.entry = entry
	}
	return err
}

// join attaches to the unfinished restore with a fingerprint, or enters a new one, and works on it.
func (s *session) join(ctx context.Context, o *order, remotes remotes, fingerprint string) error {
	request := o.request
	request.ID = requests.NewID(request)
	draft := ledger.Restore{
		Workflow: request.ID, Queue: restore.TaskQueue + "-" + request.ID, Fingerprint: fingerprint,
		Created: time.Now(), Request: request, Settings: o.settings,
	}
	for s.entry == nil || s.entry.Stage.Final() {
		entry, err := s.ledger.Join(ctx, draft)
		if err != nil {
			return err
		}
		if err := s.take(ctx, entry, remotes); err != nil {
			return err
		}
	}
	if s.entry.Workflow == draft.Workflow {
		return s.work(ctx, remotes)
	}
	s.say("Resuming %s, which the same command started.", s.entry.ID)
	return s.goOn(ctx, o, remotes, true)
}

// goOn applies an order's flags to a restore that is under way, and brings a worker if asked to.
func (s *session) goOn(ctx context.Context, o *order, remotes remotes, bringWorker bool) error {
	limit := o.request.MaxCost
	var approve bool
	err := s.ledger.Update(ctx, s.entry.Number, func(tx *ledger.Tx) error {
		s.entry = tx.Restore
		tx.Request = requests.ForResume(tx.Request, o.request)
		if o.settings.Foreground {
			tx.Settings = o.settings
		}
		current := tx.Account.Cap
		changed := limit != nil && (current == nil || !limit.Equal(*current))
		approve = tx.Stage != restore.Planning && (changed || tx.Stage == restore.NeedsApproval && (o.request.Yes || limit != nil))
		// A tighter cap holds from before the worker starts. A looser one is the workflow's to grant.
		tighter := changed && (current == nil || limit.LessThan(*current)) && len(tx.Plan.Unpriced) == 0
		if tighter || changed && tx.Stage == restore.Planning {
			tx.Account.Cap = limit
		}
		if bringWorker {
			// What held it back may have been mended since.
			if err := tx.ClearBackoffs(); err != nil {
				return err
			}
		}
		return errors.Join(requests.Validate(tx.Request), tx.SaveSetup())
	})
	if err == nil && bringWorker {
		err = s.work(ctx, remotes)
	}
	// An approval also wakes the parts, which then try again what the cap had held back.
	if err == nil && (approve || bringWorker && s.entry.Stage == restore.Restoring && s.entry.Account.Cap != nil) {
		_, err = s.handle().Approve(ctx, restore.Approval{MaxCost: limit})
	}
	if errors.Is(err, restore.ErrNotFound) {
		// It has just ended, and following it will say how.
		return nil
	}
	return err
}

// work brings the worker that carries out this one restore, and starts its workflow if nobody has.
func (s *session) work(ctx context.Context, remotes remotes) (err error) {
	s.worker, err = worker.Start(ctx, worker.Options{
		Client: s.temporal.Client, Config: remotes.file, Steps: s.runner, Searchable: s.temporal.engine != nil, Logger: s.logger(),
	})
	if len(s.entry.Request.Sources) == 0 {
		s.unpinned = &remotes
	}
	if err != nil || s.entry.Run != "" {
		return err
	}
	if _, err := s.client().Start(ctx, s.entry.Request); !errors.Is(err, restore.ErrIDInUse) {
		return err
	}
	return nil
}

// pinOncePlanned stores the endpoint of a restore that has only a list, as soon as its remote is known.
func (s *session) pinOncePlanned(ctx context.Context) error {
	if s.unpinned == nil || s.entry.Plan.Remote == "" {
		return nil
	}
	settings := s.entry.Settings
	if _, err := s.unpinned.pin(ctx, &settings, s.entry.Plan.Remote, s.entry.Request); err != nil {
		return err
	}
	s.unpinned = nil
	return s.ledger.Update(ctx, s.entry.Number, func(tx *ledger.Tx) error {
		tx.Settings = settings
		return tx.SaveSetup()
	})
}
