package safetext

import (
	"os/exec"
	"testing"
)

func TestTerminalEscapesWhatWouldActOnIt(t *testing.T) {
	if got, want := Terminal("é \x1b[2J\n\u202e\xff"), `é \x1b[2J\n\u202e\xff`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestShellWordsSurviveAShell(t *testing.T) {
	for _, word := range []string{"sda", "", "a b", "it's", "$(echo x)`echo y`;*", "é\n"} {
		out, err := exec.Command("sh", "-c", "printf %s "+Shell(word)).Output()
		if err != nil || string(out) != word {
			t.Errorf("%q came back as %q (%v)", word, out, err)
		}
	}
}
