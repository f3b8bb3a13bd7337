package worker

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/google/uuid"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"

	"github.com/thaw-restore/thaw/internal/contract"
)

// storageMarker names the file by which workers tell that a directory is the same storage for all.
const storageMarker = ".thaw-storage"

// checkStorage refuses to start on a directory that the queue's other workers don't share, since
// a delivery's parts may run on any of them.
func (w *Worker) checkStorage(ctx context.Context) error {
	for _, directory := range w.options.Config.Allow.Directories {
		marker := filepath.Join(directory, storageMarker)
		identity, err := storageIdentity(marker)
		if err != nil {
			return fmt.Errorf("allow.directories: %w; the directory must exist, and be writable", err)
		}
		agreed, err := w.options.Steps.Ledger.RegisterDirectory(ctx, w.options.Steps.Queue, directory, identity)
		if err != nil {
			return err
		}
		if agreed != identity {
			return fmt.Errorf("%s is not the storage that other workers of the queue %q have had at that path; "+
				"mount theirs, or, if it has been replaced for all of them, write %s into %s",
				directory, w.options.Steps.Queue, agreed, marker)
		}
	}
	return nil
}

func storageIdentity(marker string) (string, error) {
	text, err := os.ReadFile(marker)
	if !errors.Is(err, fs.ErrNotExist) {
		return strings.TrimSpace(string(text)), err
	}
	// The file is linked into place once it is complete, so that workers that start together agree.
	identity := uuid.NewString()
	draft := marker + "-" + identity
	if err := os.WriteFile(draft, []byte(identity+"\n"), 0o644); err != nil {
		return "", err
	}
	defer func() { _ = os.Remove(draft) }()
	if err := os.Link(draft, marker); err != nil && !errors.Is(err, fs.ErrExist) {
		// The file system has no links.
		return identity, os.Rename(draft, marker)
	}
	return storageIdentity(marker)
}

// hasSearchAttributes finds out with a query, because listing them needs an operator's permissions.
func (w *Worker) hasSearchAttributes(ctx context.Context) bool {
	keywords, lists := contract.SearchAttributes()
	query := strings.Join(append(keywords, lists...), " = '-' AND ") + " = '-'"
	_, err := w.options.Client.CountWorkflow(ctx, &workflowservice.CountWorkflowExecutionsRequest{Query: query})
	if _, unknown := errors.AsType[*serviceerror.InvalidArgument](err); unknown {
		namespace := cmp.Or(w.options.Namespace, client.DefaultNamespace)
		command := "temporal operator search-attribute create --namespace " + namespace
		for _, name := range keywords {
			command += " --name " + name + " --type Keyword"
		}
		for _, name := range lists {
			command += " --name " + name + " --type KeywordList"
		}
		w.options.Logger.Warn("the namespace lacks thaw's search attributes, so restores can't be filtered by them; "+
			"add them and restart the worker", "command", command)
	} else if err != nil {
		w.options.Logger.Warn("could not check for thaw's search attributes, so they are not set", "error", err)
	}
	return err == nil
}
