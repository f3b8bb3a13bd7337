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

// maxPipedBytes bounds the copy of a list that is piped in.
const maxPipedBytes = 64 << 30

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
func (a *app) digestList(
	ctx context.Context, request *restore.Request, saveIn func() (string, error),
) (digest string, err error) {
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
		a.out.Say("Type or paste the list, and end it with Ctrl-D.")
	}
	if isPiped(request.FilesFrom) {
		dir, err := saveIn()
		if err != nil {
			return "", err
		}
		return a.savePipedList(ctx, request, list, dir)
	}
	hash := sha256.New()
	if err := copyUntilDone(ctx, hash, list); err != nil {
		return "", restore.ErrInvalidRequest.Errorf("files_from", "%v; name a file that can be read", err)
	}
	return hex.EncodeToString(hash.Sum(nil)), nil
}

// savePipedList copies a list into dir, points the request at the copy, and returns the list's digest.
func (a *app) savePipedList(ctx context.Context, request *restore.Request, list io.Reader, dir string) (string, error) {
	saved, err := os.CreateTemp(dir, "piped-")
	if err != nil {
		return "", err
	}
	defer func() { _ = os.Remove(saved.Name()) }()
	hash := sha256.New()
	err = copyUntilDone(ctx, io.MultiWriter(hash, saved), list)
	if err = errors.Join(err, saved.Sync(), saved.Close()); err != nil {
		return "", fmt.Errorf("save the piped list: %w", err)
	}
	digest, name := hex.EncodeToString(hash.Sum(nil)), request.FilesFrom
	if name == "-" {
		name = "<stdin>"
	}
	request.FilesFrom = filepath.Join(dir, "piped-"+digest[:16])
	a.out.Alias(request.FilesFrom, name)
	return digest, os.Rename(saved.Name(), request.FilesFrom)
}

// copyUntilDone returns on an interrupt, even while a read from a terminal is blocked.
func copyUntilDone(ctx context.Context, to io.Writer, from io.Reader) error {
	done := make(chan error, 1)
	go func() {
		copied, err := io.Copy(to, io.LimitReader(from, maxPipedBytes+1))
		if copied > maxPipedBytes {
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
