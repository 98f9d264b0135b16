package page_test

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	cdpage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

// spy keeps the texts of the canvas's latest frame, and where they are.
const spy = `
	const {fillText, scale} = CanvasRenderingContext2D.prototype;
	window.drawn = new Map();
	CanvasRenderingContext2D.prototype.scale = function (...args) { drawn.clear(); scale.apply(this, args); };
	CanvasRenderingContext2D.prototype.fillText = function (text, x, y) { drawn.set(text, [x, y]); fillText.call(this, text, x, y); };
	// Actions wait while a test sets window.gate to a promise.
	const {fetch} = window;
	window.fetch = async (url, request) => (request?.method === "POST" && await window.gate, fetch(url, request));
	window.shows = (selector, text) => [...document.querySelectorAll(selector)].some((e) => !e.hidden && e.textContent.includes(text));
`

type browser struct {
	t   *testing.T
	ctx context.Context

	mu sync.Mutex
	// faults are exceptions, and what the security policy had to block.
	requests, faults []string
}

func findBrowser(t *testing.T) string {
	for _, name := range []string{os.Getenv("PYCRO_BROWSER"), "chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	t.Skip("skipped: there is no chromium on PATH, and $PYCRO_BROWSER names none")
	return ""
}

// startBrowser also checks, when the test ends, that the page asked nothing of
// any other origin and raised no error.
func startBrowser(t *testing.T, path, origin string) *browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.WindowSize(1280, 900), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-proxy-server", true), chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.WSURLReadTimeout(2*time.Minute))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, stopBrowser := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	b := &browser{t: t, ctx: ctx}
	t.Cleanup(func() {
		closeTab()
		stopBrowser()
		b.mu.Lock()
		defer b.mu.Unlock()
		for _, url := range b.requests {
			if !strings.HasPrefix(url, origin+"/") && !strings.HasPrefix(url, "data:") {
				t.Errorf("the page asked for %s", url)
			}
		}
		if len(b.requests) == 0 || len(b.faults) > 0 {
			t.Errorf("%d requests were seen, and these faults: %q", len(b.requests), b.faults)
		}
	})
	must(t, chromedp.Listen(ctx, b.hear))
	_, err := chromedp.Call(ctx, cdpage.AddScriptToEvaluateOnNewDocument, cdpage.AddScriptToEvaluateOnNewDocumentParams{Source: "{" + spy + "}"})
	must(t, err)
	return b
}

func (b *browser) hear(event any) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch e := event.(type) {
	case *network.EventRequestWillBeSent:
		b.requests = append(b.requests, e.Request.URL)
	case *runtime.EventExceptionThrown:
		details, _ := json.Marshal(e.ExceptionDetails)
		b.faults = append(b.faults, string(details))
	case *log.EventEntryAdded:
		if e.Entry.Source == "security" {
			b.faults = append(b.faults, e.Entry.Text)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, 2*time.Minute)
	defer cancel()
	must(b.t, chromedp.Do(ctx, steps...))
}

func (b *browser) holds(format string, args ...any) bool {
	b.t.Helper()
	holds, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool]("Boolean("+fmt.Sprintf(format, args...)+")"))
	must(b.t, err)
	return holds
}

// await waits for an expression of JavaScript to be true.
func (b *browser) await(format string, args ...any) {
	b.t.Helper()
	for deadline := time.Now().Add(time.Minute); !b.holds(format, args...); time.Sleep(25 * time.Millisecond) {
		if time.Now().After(deadline) {
			text, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string]("document.body.innerText + [...drawn.keys()]"))
			b.t.Fatalf("never true: %s\nThe page says:\n%.3000s", fmt.Sprintf(format, args...), text)
		}
	}
}

func (b *browser) see(selector, text string) {
	b.t.Helper()
	b.await("shows(%q, %q)", selector, text)
}

// press waits for the first such element with the text, and clicks it.
func (b *browser) press(selector, text string) {
	b.t.Helper()
	b.await(`((e) => e && (e.click(), true))([...document.querySelectorAll(%q)].find((e) => e.textContent.includes(%q) && e.ariaDisabled !== "true"))`,
		selector, text)
}

// find chooses the best match for a text, by keyboard alone.
func (b *browser) find(text string) {
	b.t.Helper()
	b.do(chromedp.KeyEvent("/\b" + text + kb.Enter)) // chromedp types the slash though its keydown is prevented
}

// step runs a part of a session as a subtest, and ends the session if that fails.
func (b *browser) step(name string, run func()) {
	t := b.t
	defer func() { b.t = t }()
	if !t.Run(name, func(t *testing.T) { b.t = t; run() }) {
		t.FailNow()
	}
}

// fill types into the form, whose fields are given as names and values.
func (b *browser) fill(fields ...string) {
	b.t.Helper()
	b.await(`document.querySelector("#adding").open = true`)
	for pair := range slices.Chunk(fields, 2) {
		b.await(`((e) => (e[e.type === "checkbox" ? "checked" : "value"] = %q, true))(document.querySelector("#add-flow").elements[%q])`, pair[1], pair[0])
	}
}
