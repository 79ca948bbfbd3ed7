package atomicfile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func writing(text string) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return err
	}
}

// expectFiles checks that a folder holds exactly these files, as name=content.
func expectFiles(t *testing.T, dir string, want ...string) {
	t.Helper()
	entries, _ := os.ReadDir(dir)
	var got []string
	for _, entry := range entries {
		content, _ := os.ReadFile(filepath.Join(dir, entry.Name()))
		got = append(got, entry.Name()+"="+string(content))
	}
	if strings.Join(got, " ") != strings.Join(want, " ") {
		t.Errorf("the folder holds %q, want %q", got, want)
	}
}

func TestOverwritesOnlyWhenTold(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "out")
	if err := Write(path, false, writing("first")); err != nil {
		t.Fatal(err)
	}
	if err := Write(path, false, writing("second")); !errors.Is(err, ErrExists) {
		t.Errorf("got %v", err)
	}
	expectFiles(t, dir, "out=first")
	if err := Write(path, true, writing("third")); err != nil {
		t.Fatal(err)
	}
	expectFiles(t, dir, "out=third")
}

func TestFailureKeepsTheOldFile(t *testing.T) {
	dir := t.TempDir()
	path, failure := filepath.Join(dir, "out"), errors.New("interrupted")
	_ = Write(path, false, writing("old"))
	err := Write(path, true, func(w io.Writer) error { return errors.Join(writing(strings.Repeat("x", 1<<20))(w), failure) })
	if !errors.Is(err, failure) {
		t.Errorf("got %v", err)
	}
	expectFiles(t, dir, "out=old")
}

func TestTargetThatAppearsMeanwhileIsKept(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "out")
	err := Write(path, false, func(io.Writer) error { return Write(path, false, writing("other")) })
	if !errors.Is(err, ErrExists) {
		t.Errorf("got %v", err)
	}
	expectFiles(t, dir, "out=other")
}

func TestReplacementKeepsLinksAndPermissions(t *testing.T) {
	dir := t.TempDir()
	target, link := filepath.Join(dir, "target"), filepath.Join(dir, "link")
	if err := errors.Join(os.WriteFile(target, nil, 0o600), os.Symlink(target, link), Write(link, true, writing("new"))); err != nil {
		t.Fatal(err)
	}
	expectFiles(t, dir, "link=new", "target=new")
	if info, _ := os.Stat(target); info.Mode().Perm() != 0o600 {
		t.Errorf("mode %v", info.Mode())
	}
}

func TestErrorsNameTheTarget(t *testing.T) {
	dir := t.TempDir()
	for path, cause := range map[string]string{dir: "is a folder", filepath.Join(dir, "missing", "out"): "no such file or directory"} {
		if err := Write(path, true, writing("")); err == nil || err.Error() != path+": "+cause {
			t.Errorf("got %v", err)
		}
	}
}

func TestFullDiskFailsTheCommit(t *testing.T) {
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip("no /dev/full")
	}
	if err := Write("/dev/full", false, writing("text")); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("got %v", err)
	}
}
