package experiment

import (
	"context"
	"errors"
	"io"
	"os"

	"blksim/internal/trace"
)

// isStream reports whether an input can be read only once.
func isStream(path string) bool {
	info, err := os.Stat(path)
	return path == "-" || err == nil && !info.IsDir() && !info.Mode().IsRegular()
}

// spool copies a stream to a temporary file, since working out its machine takes more than one pass.
func spool(ctx context.Context, path string, stdin io.Reader) (string, error) {
	if path != "-" {
		pipe, err := os.Open(path)
		if err != nil {
			return "", err
		}
		defer pipe.Close()
		stdin = pipe
	}
	file, err := os.CreateTemp("", "blksim-input-")
	if err != nil {
		return "", err
	}
	_, err = io.Copy(file, trace.Interruptible(ctx, stdin))
	if err = errors.Join(err, file.Close()); err != nil {
		return "", errors.Join(err, os.Remove(file.Name()))
	}
	return file.Name(), nil
}
