package main

import (
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"spoor/store"
)

// version is set by the Makefile, from git.
var version string

func buildVersion() string {
	if info, ok := debug.ReadBuildInfo(); version == "" && ok {
		return info.Main.Version
	}
	return version
}

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version",
		Args:  cobra.NoArgs,
		Run: func(cmd *cobra.Command, _ []string) {
			say(cmd, "spoor %s (stored format %d, %s, %s/%s)", buildVersion(), store.FormatVersion, runtime.Version(), runtime.GOOS, runtime.GOARCH)
		},
	}
}
