package minio

import "syscall"

// killWithParent keeps a server from outliving a test binary that was killed.
func killWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
