//go:build unix

package report

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"blksim/parquet"
)

// browser speaks the DevTools protocol to a headless Chromium, over a pair of pipes.
type browser struct {
	t        *testing.T
	commands *os.File
	replies  *bufio.Reader
	session  string
	lastID   int
	events   []message
}

type message struct {
	ID                    int
	Method                string
	Params, Result, Error json.RawMessage
}

type params = map[string]any

func findChromium(t *testing.T) string {
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	if os.Getenv("BLKSIM_REQUIRE_BROWSER") != "" {
		t.Fatal("chromium is not on PATH, and BLKSIM_REQUIRE_BROWSER is set")
	}
	t.Skip("chromium is not on PATH")
	return ""
}

func startBrowser(t *testing.T) *browser {
	path := findChromium(t)
	// Not t.TempDir, which fails the test if a helper process is still writing there.
	profile, err := os.MkdirTemp("", "blksim-browser-")
	check(t, err)
	command := exec.Command(path,
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update",
		"--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND", "--remote-debugging-pipe", "--user-data-dir="+profile)
	if os.Geteuid() == 0 {
		command.Args = append(command.Args, "--no-sandbox") // Chromium will not start as root without it.
	}
	theirInput, commands, err := os.Pipe()
	check(t, err)
	replies, theirOutput, err := os.Pipe()
	check(t, err)
	command.ExtraFiles = []*os.File{theirInput, theirOutput}
	check(t, command.Start())
	theirInput.Close()
	theirOutput.Close()
	t.Cleanup(func() {
		commands.Close() // Chromium exits when its input ends.
		defer time.AfterFunc(20*time.Second, func() { _ = command.Process.Kill() }).Stop()
		_ = command.Wait()
		replies.Close()
		os.RemoveAll(profile)
	})
	check(t, replies.SetReadDeadline(time.Now().Add(3*time.Minute)))

	b := &browser{t: t, commands: commands, replies: bufio.NewReader(replies)}
	var ids struct{ TargetID, SessionID string }
	check(t, json.Unmarshal(b.call("Target.createTarget", params{"url": "about:blank"}), &ids))
	check(t, json.Unmarshal(b.call("Target.attachToTarget", params{"targetId": ids.TargetID, "flatten": true}), &ids))
	b.session = ids.SessionID
	return b
}

func (b *browser) call(method string, arguments params) json.RawMessage {
	b.lastID++
	request := params{"id": b.lastID, "method": method, "params": arguments}
	if b.session != "" {
		request["sessionId"] = b.session
	}
	text, _ := json.Marshal(request)
	_, err := b.commands.Write(append(text, 0))
	check(b.t, err)
	reply := b.await(func(m message) bool { return m.ID == b.lastID })
	if reply.Error != nil {
		b.t.Fatalf("%s: %s", method, reply.Error)
	}
	return reply.Result
}

func (b *browser) await(wanted func(message) bool) message {
	for {
		text, err := b.replies.ReadBytes(0)
		check(b.t, err)
		var m message
		check(b.t, json.Unmarshal(text[:len(text)-1], &m))
		if b.events = append(b.events, m); wanted(m) {
			return m
		}
	}
}

func (b *browser) evaluate(expression string) string {
	var reply struct{ Result struct{ Value any } }
	check(b.t, json.Unmarshal(b.call("Runtime.evaluate", params{"expression": expression, "awaitPromise": true}), &reply))
	return fmt.Sprint(reply.Result.Value)
}

// open loads a page, and returns what it requested and what it logged.
func (b *browser) open(url string) (requests, logged []string) {
	b.events = nil
	b.call("Page.navigate", params{"url": url})
	b.evaluate(`new Promise(done => document.readyState == "complete" ? done() : addEventListener("load", done))`)
	for _, event := range b.events {
		var p struct{ Request struct{ URL string } }
		switch event.Method {
		case "Network.requestWillBeSent":
			check(b.t, json.Unmarshal(event.Params, &p))
			if !strings.HasPrefix(p.Request.URL, "data:") {
				requests = append(requests, p.Request.URL)
			}
		case "Log.entryAdded", "Runtime.exceptionThrown", "Runtime.consoleAPICalled":
			logged = append(logged, string(event.Params))
		}
	}
	return requests, logged
}

func TestPageInChromium(t *testing.T) {
	b := startBrowser(t)
	for _, domain := range []string{"Network", "Log", "Runtime"} {
		b.call(domain+".enable", params{})
	}
	path, page := pageOf(t, parquet.Parquet, sweepOf([]string{"none", hostile}, 3, 2000))
	if requests, logged := b.open("file://" + path); len(requests) != 1 || logged != nil {
		t.Errorf("requested %q, and logged %q", requests, logged)
	}
	b.evaluate(`document.querySelectorAll("details").forEach(d => d.open = true)`)
	for _, selector := range []string{"td", "svg text"} {
		if b.evaluate(fmt.Sprintf(`[...document.querySelectorAll(%q)].some(e => e.textContent == %q)`, selector, hostile+" (1)")) != "true" {
			t.Errorf("no %s shows the process's name as text", selector)
		}
	}
	if scripts := b.evaluate("document.scripts.length"); scripts != "0" {
		t.Errorf("%s scripts", scripts)
	}
	for _, width := range []int{320, 390, 1280} {
		b.call("Emulation.setDeviceMetricsOverride", params{"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": false})
		if b.evaluate("document.documentElement.scrollWidth <= innerWidth") != "true" {
			t.Errorf("the page scrolls sideways at a width of %d", width)
		}
	}

	// The checks above mean something only if they can fail.
	check(t, os.WriteFile(path, []byte(page+`<img src="missing.png">`), 0o666))
	if _, logged := b.open("file://" + path); logged == nil {
		t.Error("a page that loads an image passed")
	}
}
