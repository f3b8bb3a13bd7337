//go:build unix

package postgres

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"strconv"
	"syscall"
)

// account is the user that the server runs as. With a nil credential it is the
// current user.
type account struct{ credential *syscall.Credential }

// serverAccount returns the postgres user if the tests run as root, because
// PostgreSQL refuses to run as root.
func serverAccount() (account, error) {
	if os.Geteuid() != 0 {
		return account{}, nil
	}
	owner, err := user.Lookup("postgres")
	if err != nil {
		return account{}, fmt.Errorf("%w: it cannot run as root: %w", errNotInstalled, err)
	}
	uid, uidErr := strconv.ParseUint(owner.Uid, 10, 32)
	gid, gidErr := strconv.ParseUint(owner.Gid, 10, 32)
	return account{&syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}}, errors.Join(uidErr, gidErr)
}

func (a account) apply(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: a.credential}
}

func (a account) tempDir() (string, error) {
	if a.credential == nil {
		return os.MkdirTemp("", "thaw-postgres-")
	}
	// Root's TMPDIR may be inaccessible to other users.
	dir, err := os.MkdirTemp("/tmp", "thaw-postgres-")
	if err != nil {
		return "", err
	}
	return dir, os.Chown(dir, int(a.credential.Uid), int(a.credential.Gid))
}
