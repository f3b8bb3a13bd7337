package cli

import (
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"github.com/thaw-restore/thaw/internal/ledger"
)

// version is set by a release build.
var version string

// buildVersion is the release's version, or else the one that Go recorded in the binary.
func buildVersion() string {
	if version != "" {
		return "v" + strings.TrimPrefix(version, "v")
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "(development build)"
}

func moduleVersion(path string) string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, module := range info.Deps {
			if module.Path == path {
				return module.Version
			}
		}
	}
	return "unknown"
}

func (a *app) versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Show the version of thaw, and of what it embeds",
		Example: "  thaw version",
		Args:    arguments(0, 0),
		Run: func(*cobra.Command, []string) {
			a.out.Print("thaw %s", buildVersion())
			a.out.Print("%s %s/%s, Temporal server %s, ledger format %d",
				runtime.Version(), runtime.GOOS, runtime.GOARCH, moduleVersion("go.temporal.io/server"), ledger.Version)
		},
	}
}
