package server

import (
	"runtime/debug"
	_ "time/tzdata" // Schedules name time zones, which Windows and small images lack.

	"go.temporal.io/sdk/worker"
)

// The SDK labels each workflow task with the build that ran it. By default it
// hashes the whole executable for that when the first worker starts, which is
// slow.
func init() {
	if build, ok := debug.ReadBuildInfo(); ok {
		worker.SetBinaryChecksum("thaw " + build.Main.Version)
	}
}
