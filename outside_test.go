package blksim_test

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// newModule makes a module around testdata/outside, with the two lines that docs/architecture.md gives.
// It starts from blksim's own requirements, where a user would run go mod tidy, so it needs no network.
func newModule(t *testing.T, root string) string {
	t.Helper()
	dir := t.TempDir()
	for _, path := range []string{"go.mod", "go.sum", "testdata/outside/main.go"} {
		content, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		if path == "go.mod" {
			content = bytes.Replace(content, []byte("module blksim"), []byte("module example.com/outside"), 1)
			content = fmt.Appendf(content, "\nrequire blksim v0.0.0\nreplace blksim => %q\n", root)
		}
		if err := os.WriteFile(filepath.Join(dir, filepath.Base(path)), content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func TestAnotherModuleTimesACaptureOnRAID5(t *testing.T) {
	root, err := filepath.Abs(".")
	if err != nil {
		t.Fatal(err)
	}
	run := exec.CommandContext(t.Context(), "go", "run", ".", filepath.Join(root, "testdata/captures/postmark-xfs.tar.xz"))
	run.Dir, run.Env = newModule(t, root), append(os.Environ(), "GOPROXY=off", "GOWORK=off")
	output, err := run.CombinedOutput()
	lines := strings.Split(strings.TrimSpace(string(output)), "\n")
	if err != nil || len(lines) != 5 {
		t.Fatalf("%v:\n%s", err, output)
	}
	var captured, served int64
	if _, err := fmt.Sscanf(lines[0], "captured %d sectors", &captured); err != nil {
		t.Fatal(err)
	}
	for _, line := range lines[1:] {
		var disk, sectors, ms int64
		if _, err := fmt.Sscanf(line, "disk %d served %d sectors in %d ms", &disk, &sectors, &ms); err != nil || sectors == 0 || ms == 0 {
			t.Errorf("%q: a disk did no work (%v)", line, err)
		}
		served += sectors
	}
	if served != captured {
		t.Errorf("the disks served %d sectors of %d", served, captured)
	}
}
