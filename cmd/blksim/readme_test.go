package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	shellComment = regexp.MustCompile(`\s+#.*`)
	inlineCode   = regexp.MustCompile("`((?:blksim|make) [^`]+)`")
	makeTarget   = regexp.MustCompile(`(?m)^([\w-]+):`)
)

// readmeCommands returns the lines of the indented and shell blocks, and the commands within sentences. Other fenced blocks are output.
func readmeCommands(text string) (blocks, inline []string) {
	fence := ""
	for line := range strings.Lines(strings.ReplaceAll(text, "\\\n", "")) {
		switch line = strings.TrimRight(line, "\n"); {
		case strings.HasPrefix(line, "```"):
			fence = map[bool]string{true: line}[fence == ""]
		case fence == "```sh" && line != "" || fence == "" && strings.HasPrefix(line, "    "):
			blocks = append(blocks, strings.TrimSpace(shellComment.ReplaceAllString(line, "")))
		case fence == "":
			for _, match := range inlineCode.FindAllStringSubmatch(line, -1) {
				inline = append(inline, match[1])
			}
		}
	}
	return blocks, inline
}

// reader follows the README in an empty folder.
type reader struct {
	*testing.T
	root, dir string
}

func (r reader) shell(dir, line string) {
	r.Helper()
	command := exec.CommandContext(r.Context(), "sh", "-c", line)
	command.Dir = dir
	if output, err := command.CombinedOutput(); err != nil {
		r.Errorf("%s: %v\n%s", line, err, output)
	}
}

// capture stands in for a command that needs root and a disk: it leaves a real capture where that would have.
func (r reader) capture(words []string) {
	at := slices.IndexFunc(words, func(word string) bool { return word == "-o" || word == "-D" })
	if at < 0 {
		r.Fatalf("%v: does not say where the capture goes", words)
	}
	content, err := os.ReadFile("demo/backup.mq-deadline.bin.xz")
	if err == nil {
		err = os.WriteFile(filepath.Join(r.dir, filepath.Base(words[at+1])), content, 0o600)
	}
	if err != nil {
		r.Fatal(err)
	}
}

// accepts checks a blksim command's name and flags without running it.
func (r reader) accepts(words []string) {
	root, _ := newRoot()
	command, rest, err := root.Find(words[1:])
	if err == nil {
		err = command.ParseFlags(rest)
	}
	if err != nil && !strings.Contains(err.Error(), "needs an argument") {
		r.Errorf("%s: %v", strings.Join(words, " "), err)
	}
}

// hasTargets stands in for make, which would run this test again.
func (r reader) hasTargets(words []string) {
	makefile, err := os.ReadFile(filepath.Join(r.root, "Makefile"))
	if err != nil {
		r.Fatal(err)
	}
	for _, word := range words[1:] {
		if !strings.Contains(word, "=") && !slices.Contains(makeTarget.FindAllString(string(makefile), -1), word+":") {
			r.Errorf("the Makefile has no target %s", word)
		}
	}
}

func (r reader) follow(line string) {
	line = strings.NewReplacer("go run ./cmd/blksim", "blksim", "sudo ", "", "/dev/shm/", "").Replace(line)
	switch words := strings.Fields(line); {
	case words[0] == "blktrace":
		r.capture(words)
	case strings.HasPrefix(line, "blksim record"):
		r.accepts(words)
		r.capture(words)
	case words[0] == "blksim":
		r.shell(r.dir, line)
	case words[0] == "make":
		r.hasTargets(words)
	case strings.HasPrefix(line, "go install "):
		r.shell(r.root, "go list "+words[len(words)-1])
	default:
		r.Errorf("%s: this test does not know how to run it", line)
	}
}

func TestEveryCommandInTheREADME(t *testing.T) {
	root, err := filepath.Abs("../..")
	if err != nil {
		t.Fatal(err)
	}
	r := reader{t, root, t.TempDir()}
	text, err := os.ReadFile(filepath.Join(root, "README.md"))
	if err == nil {
		err = os.Symlink(filepath.Join(root, "testdata"), filepath.Join(r.dir, "testdata"))
	}
	if err != nil {
		t.Fatal(err)
	}
	blocks, inline := readmeCommands(string(text))
	if len(blocks) < 3 {
		t.Fatalf("found only these commands: %q", blocks)
	}
	for _, line := range blocks {
		r.follow(line)
	}
	// A sentence names a command without its input.
	for _, line := range inline {
		if words := strings.Fields(line); words[0] == "make" {
			r.hasTargets(words)
		} else {
			r.accepts(words)
		}
	}
}
