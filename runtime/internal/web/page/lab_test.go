package page_test

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/lab"
	"github.com/pycro-sdn/pycro/topo"
)

const (
	markupSwitch = `<img src=x onerror=hit=1>`
	markupFlow   = `"><script>hit=1</script>&amp;`
	markupClass  = `<b>bold</b>`
)

const threeDomains = `
domains:
  - {name: a, links: [{from: '` + markupSwitch + `', to: out}]}
  - name: x
    links:
      - {from: west, to: short, bandwidth: 100}
      - {from: short, to: east, bandwidth: 100}
      - {from: west, to: detour, cost: 5}
      - {from: detour, to: east}
  - {name: b ü, links: [{from: in, to: vault}]}
interlinks:
  - {from: a/out, to: x/west}
  - {from: x/east, to: b ü/in}
flows:
  - {name: '` + markupFlow + `', src: 'a/` + markupSwitch + `', dst: b ü/vault, class: '` + markupClass + `', bandwidth: 40}
`

func TestLabPageInABrowser(t *testing.T) {
	path := findBrowser(t)
	t.Parallel()
	scenario, err := topo.ParseScenario("scenario.yaml", []byte(threeDomains))
	must(t, err)
	scenario.Federation.KeyBits = 512
	l, err := lab.Start(t.Context(), scenario, lab.Options{Cold: true, Replicas: 1})
	must(t, err)
	t.Cleanup(func() { must(t, l.Close()) })
	must(t, l.Play(t.Context()))
	server, err := l.Serve(0)
	must(t, err)
	t.Cleanup(func() { must(t, server.Close()) })
	origin, _, _ := strings.Cut(server.Page, "/?")
	b := startBrowser(t, path, origin)

	step := func(name string, run func()) {
		defer func() { b.t = t }()
		if !t.Run(name, func(t *testing.T) { b.t = t; run() }) {
			t.FailNow()
		}
	}
	step("nothing is shown without the token", func() {
		b.do(chromedp.Navigate(origin + "/?token=wrong"))
		b.await(`shows("body", "token is missing or wrong") && !document.querySelector("canvas")`)
		b.do(chromedp.Navigate(server.Page))
		b.await(`shows("#connection", "Live") && location.search === ""`)
	})
	step("names stay text", func() {
		b.await(`drawn.has(%q)`, markupSwitch)
		b.press("#flows button", markupFlow)
		for _, name := range []string{markupFlow, markupSwitch, markupClass} {
			b.see("#details", name)
		}
		b.await(`!window.hit && !document.querySelector("aside :is(img, script, b)")`)
	})
	step("a domain's view hides the others' interiors and moves nothing", func() {
		b.do(chromedp.KeyEvent(kb.Escape))
		b.await(`drawn.has("vault") && drawn.has("40%%") && (window.before = String(drawn.get("x")))`)
		b.do(chromedp.Click(chromedp.CSS(`#views input[value="x"]`)))
		b.see("#caption", "What x knows. Of a and b ü it sees only gateways")
		b.await(`drawn.has("hidden") && drawn.has("detour") && drawn.has("in") && String(drawn.get("x")) === before`)
		b.see("#flows", "In transit from a")
		for _, secret := range []string{"vault", markupSwitch, markupFlow} {
			b.await(`!drawn.has(%q) && !shows("body", %[1]q)`, secret)
		}
		b.do(chromedp.Click(chromedp.CSS(`#views input[value="b ü"]`)))
		b.await(`shows("#flows", "Arriving from a") && drawn.has("vault") && !drawn.has("detour") && !drawn.has("40%%")`)
		b.do(chromedp.Click(chromedp.CSS(`#views input[value=""]`)))
		b.await(`drawn.has("vault") && drawn.has("detour")`)
	})
	step("a change made elsewhere appears by itself", func() {
		must(b.t, l.Domain("x").Drain(b.ctx, api.Drain{Switch: "detour", Drained: true}))
		b.see("#problems", "drained")
		must(b.t, l.Domain("x").Drain(b.ctx, api.Drain{Switch: "detour"}))
		b.await(`!shows("#problems", "drained")`)
	})
	step("a link is cut and mended", func() {
		b.find("short")
		b.press("#details button", "east")
		b.press("#details button", "Cut link")
		b.press("#flows button", markupFlow)
		b.see("#details", "west → detour → east")
		b.press("#problems button", "short")
		b.press("#details button", "Mend link")
		b.await(`shows("#outcome.done", "Mending") && !shows("#problems", "down")`)
	})
	step("a flow is refused with the cause, added and deleted", func() {
		b.find("vault")
		b.press("#details button", "Flow from here")
		b.do(chromedp.KeyEvent("a/outer\r"))
		b.see("#add-flow #form-problem", `no switch "a/outer"`)
		b.do(chromedp.KeyEvent("\b\b\t10M\r"))
		b.press("#flows button", "b ü → a · 10 Mbit/s")
		b.await(`shows("#details", "vault → in") && !shows("#form-problem", "")`)
		b.press("#details button", "Delete flow")
		b.await(`shows("#outcome.done", "Deleting") && !shows("#flows", "10 Mbit/s")`)
	})
	add := func(name, bandwidth string, protect bool) {
		b.await(`!shows("#outcome.busy", "") && ((f) => {
			[f.name.value, f.src.value, f.dst.value, f.bandwidth.value, f.protect.checked] = [%q, "x/west", "x/short", %q, %t];
			return f.name.form.requestSubmit() ?? true;
		})(document.querySelector("#add-flow").elements)`, name, bandwidth, protect)
	}
	step("a flow that does not fit is reported as refused", func() {
		add("../big", "1G", false)
		b.see("#form-problem", "Flow ../big was refused: insufficient bandwidth")
		b.await(`!shows("#outcome", "settled")`)
	})
	step("a protected flow shows its backup", func() {
		add("safe", "", true)
		b.press("#flows button", "protected")
		b.await(`shows("#details .card", "Backup: 4 switches") && shows("#details", "west → detour → east → short")`)
	})
	step("colours survive a reload", func() {
		// Without ../big, a fresh page would give the flow after it another colour.
		b.press("#flows button", "../big")
		b.press("#details button", "Delete flow")
		const colours = `[document.documentElement.className, ...[...document.querySelectorAll("#flows .key")].map((e) => e.className)].join()`
		b.press("#theme", "")
		b.await(`!shows("#flows", "../big") && shows("#outcome.done", "Deleting") && (window.name = %s).includes("dark")`, colours)
		b.do(chromedp.Reload())
		b.await(`shows("#flows", "safe") && window.name === %s`, colours)
	})
	step("a leader is killed", func() {
		b.press(`[aria-label="Kill leader of x"]`, "")
		b.await(`shows("#outcome.done", "leader of x") && document.querySelectorAll("#health h3 .good").length === 3`)
		report, err := l.Report(b.ctx)
		must(b.t, err)
		if last := report.Events[len(report.Events)-1]; last.Kind != "kill_leader" || last.Subject != "x" {
			b.t.Errorf("the lab's last event is %+v", last)
		}
	})
	step("a lost connection is said", func() {
		must(b.t, server.Close())
		b.await(`shows("#alarm", "Connection lost") && shows("#connection", "Offline") && drawn.has("vault")`)
	})
}
