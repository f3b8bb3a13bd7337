//go:build !linux

package minio

import "syscall"

func endsWithParent() *syscall.SysProcAttr { return nil }
