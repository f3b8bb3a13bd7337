//go:build !unix

package postgres

import (
	"fmt"
	"os"
	"os/exec"
)

type account struct{}

func serverAccount() (account, error) {
	return account{}, fmt.Errorf("%w: the test server needs a Unix system", errNotInstalled)
}

func (account) apply(*exec.Cmd) {}

func (account) tempDir() (string, error) { return os.MkdirTemp("", "thaw-postgres-") }
