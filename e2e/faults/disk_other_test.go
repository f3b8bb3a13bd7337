//go:build !linux

package faults

import "errors"

func mountSmallDisk(string) (unmount func() error, err error) { return nil, errors.ErrUnsupported }
