package program

import "slices"

// launchers are the names that a process has before it becomes another program. A capture often keeps that name.
var launchers = []string{"exe", "sh", "bash", "dash", "zsh", "xargs", "env", "su", "sudo", "nice", "ionice", "timeout"}

// IsLauncher reports whether a program's name is likely to be that of whatever started it.
func IsLauncher(name string) bool { return slices.Contains(launchers, name) }
