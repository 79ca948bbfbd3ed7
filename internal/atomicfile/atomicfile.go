// Package atomicfile writes files that appear whole or not at all.
//
// The content goes to a hidden file beside the target, which takes the target's
// name only once it is safely on disk.
package atomicfile

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// ErrExists is wrapped by the error for a target that may not be overwritten.
var ErrExists = errors.New("already exists (--force overwrites it)")

// File is a buffered file that is not yet visible under its name.
type File struct {
	name      string // as the user gave it, for messages
	target    string
	temporary string // empty when writing straight to a pipe or a device
	overwrite bool
	file      *os.File
	buffer    *bufio.Writer
}

// Create starts a file. The caller must call Commit or Abort, and may defer Abort.
// A pipe or a device, such as /dev/stdout, is written directly and never replaced.
func Create(path string, overwrite bool) (*File, error) {
	f := &File{name: path, target: path, overwrite: overwrite}
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = f.openTemporary()
	case err != nil:
	case info.IsDir():
		err = errors.New("is a folder")
	case !info.Mode().IsRegular():
		f.file, err = os.OpenFile(path, os.O_WRONLY, 0)
	case !overwrite:
		err = ErrExists
	default:
		err = f.openReplacement(info.Mode().Perm())
	}
	if err != nil {
		return nil, f.describe(err)
	}
	f.buffer = bufio.NewWriterSize(f.file, 64<<10)
	return f, nil
}

// Write creates a file with whatever fill writes, or leaves the path as it was.
func Write(path string, overwrite bool, fill func(io.Writer) error) error {
	f, err := Create(path, overwrite)
	if err != nil {
		return err
	}
	defer f.Abort()
	if err := fill(f); err != nil {
		return err
	}
	return f.Commit()
}

func (f *File) openTemporary() (err error) {
	f.temporary = filepath.Join(filepath.Dir(f.target), ".blksim-"+rand.Text()[:10]+".tmp")
	f.file, err = os.OpenFile(f.temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	return err
}

// openReplacement keeps the old file's permissions, and any link that points to it.
func (f *File) openReplacement(permissions fs.FileMode) (err error) {
	if f.target, err = filepath.EvalSymlinks(f.target); err != nil {
		return err
	}
	if err := f.openTemporary(); err != nil {
		return err
	}
	_ = f.file.Chmod(permissions) // Some file systems have no permissions to keep.
	return nil
}

func (f *File) Write(p []byte) (int, error) {
	n, err := f.buffer.Write(p)
	return n, f.describe(err)
}

// Commit gives the file its name. It fails if any write failed.
func (f *File) Commit() error {
	defer f.Abort()
	err := f.buffer.Flush()
	if err == nil && f.temporary != "" {
		err = f.file.Sync()
	}
	if err == nil {
		err = f.file.Close()
	}
	if err == nil && f.temporary != "" {
		err = f.publish()
	}
	return f.describe(err)
}

func (f *File) publish() error {
	if !f.overwrite {
		// Unlike a rename, a link refuses a target that has appeared since Create.
		switch err := os.Link(f.temporary, f.target); {
		case err == nil:
			return nil
		case errors.Is(err, fs.ErrExist):
			return ErrExists
		}
	}
	return os.Rename(f.temporary, f.target)
}

// Abort discards the file. After Commit it does nothing.
func (f *File) Abort() {
	f.file.Close()
	if f.temporary != "" {
		os.Remove(f.temporary)
	}
}

// describe names the target in an error, in place of the temporary file.
func (f *File) describe(err error) error {
	if err == nil {
		return nil
	}
	if cause := errors.Unwrap(err); cause != nil {
		err = cause
	}
	return fmt.Errorf("%s: %w", f.name, err)
}
