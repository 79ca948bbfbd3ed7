// Package version names this build.
package version

import "runtime/debug"

// stamped is set by the linker in release builds.
var stamped string

const unreleased = "0.1.0-dev"

// String returns the release, or else the commit that the binary was built from.
func String() string {
	if stamped != "" {
		return stamped
	}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" && len(setting.Value) >= 12 {
				return unreleased + "+" + setting.Value[:12]
			}
		}
	}
	return unreleased
}
