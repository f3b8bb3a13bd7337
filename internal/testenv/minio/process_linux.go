package minio

import "syscall"

// endsWithParent keeps a server from outliving a test binary that was killed.
func endsWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
