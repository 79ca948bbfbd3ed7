//go:build !linux

package record

import (
	"context"
	"fmt"
	"runtime"
)

// Run fails, since only Linux has the tracepoints.
func Run(context.Context, Options) (*Result, error) {
	return nil, fmt.Errorf("record needs Linux, and this is %s; copy a Linux build of blksim to the server, and bring its recording back", runtime.GOOS)
}
