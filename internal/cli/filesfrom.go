package cli

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

// mostPipedBytes bounds the copy of a list that is piped in.
const mostPipedBytes = 64 << 30

// isPiped reports whether a list can be read only once, and only by this process.
func isPiped(list string) bool {
	if list == "-" || filepath.Dir(list) == "/dev" || filepath.Dir(list) == "/dev/fd" {
		return true
	}
	info, err := os.Stat(list)
	return err == nil && !info.Mode().IsRegular() && !info.IsDir()
}

// digestList returns the digest of the request's local list. One that is piped in is saved in a
// directory first, since a worker may have to read it again.
func (a *app) digestList(ctx context.Context, request *restore.Request, saveIn func() (string, error)) (digest string, err error) {
	if request.FilesFrom == "" || request.RetryOf != "" || provider.IsURL(request.FilesFrom) {
		return "", nil
	}
	list := a.stdin
	if request.FilesFrom != "-" {
		if list, err = os.Open(request.FilesFrom); err != nil {
			return "", restore.ErrInvalidRequest.Errorf("files_from", "%v; check the path", err)
		}
		defer func() { _ = list.Close() }()
	} else if isTerminal(list) {
		a.say("Type or paste the list, and end it with Ctrl-D.")
	}
	hash := sha256.New()
	if !isPiped(request.FilesFrom) {
		if err := copyUntilDone(ctx, hash, list); err != nil {
			return "", restore.ErrInvalidRequest.Errorf("files_from", "%v; name a file that can be read", err)
		}
		return hex.EncodeToString(hash.Sum(nil)), nil
	}
	dir, err := saveIn()
	if err != nil {
		return "", err
	}
	saved, err := os.CreateTemp(dir, "piped-")
	if err != nil {
		return "", err
	}
	defer func() { _ = os.Remove(saved.Name()) }()
	if err := errors.Join(copyUntilDone(ctx, io.MultiWriter(hash, saved), list), saved.Sync(), saved.Close()); err != nil {
		return "", fmt.Errorf("save the piped list: %w", err)
	}
	digest = hex.EncodeToString(hash.Sum(nil))
	a.pipedCopy, a.pipedName = filepath.Join(dir, "piped-"+digest[:16]), request.FilesFrom
	if request.FilesFrom == "-" {
		a.pipedName = "<stdin>"
	}
	request.FilesFrom = a.pipedCopy
	return digest, os.Rename(saved.Name(), request.FilesFrom)
}

// copyUntilDone gives way to an interrupt, even while a terminal waits for input.
func copyUntilDone(ctx context.Context, to io.Writer, from io.Reader) error {
	done := make(chan error, 1)
	go func() {
		copied, err := io.Copy(to, io.LimitReader(from, mostPipedBytes+1))
		if copied > mostPipedBytes {
			err = errors.New("the list is over 64 GiB; split it")
		}
		done <- err
	}()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}
