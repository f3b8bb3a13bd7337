//go:build !linux

package minio

import "syscall"

func killWithParent() *syscall.SysProcAttr { return nil }
