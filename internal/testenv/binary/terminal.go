package binary

import (
	"io"
	"os"

	"github.com/creack/pty"
	"github.com/stretchr/testify/require"
)

// Terminal is a command that runs on a pseudo-terminal. Stderr returns all of
// its output.
type Terminal struct {
	*Process
	keyboard *os.File
}

// StartOnTerminal starts thaw on a terminal of the given width.
func (u *User) StartOnTerminal(columns uint16, args ...string) *Terminal {
	u.tb.Helper()
	p := u.command(args)
	terminal, err := pty.StartWithSize(p.Cmd, &pty.Winsize{Rows: 50, Cols: columns})
	require.NoError(u.tb, err)
	go func() {
		_, _ = io.Copy(&p.stderr, terminal) // It ends with an error when the command does.
		_ = p.Cmd.Wait()
		_ = terminal.Close()
		close(p.done)
	}()
	u.tb.Cleanup(p.Kill)
	return &Terminal{Process: p, keyboard: terminal}
}

// Type presses keys.
func (t *Terminal) Type(keys string) {
	t.tb.Helper()
	_, err := t.keyboard.WriteString(keys)
	require.NoError(t.tb, err)
}
