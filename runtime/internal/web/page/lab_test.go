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
    policies: [{match: {class: day guest}, deny: true}]
    links:
      - {from: west, to: short, bandwidth: 100}
      - {from: short, to: east, bandwidth: 100}
      - {from: west, to: detour, cost: 5}
      - {from: detour, to: east}
      - {from: detour, to: east, from_port: 71, to_port: 71, cost: 9}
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
	view := func(domain, caption string) {
		b.do(chromedp.Click(chromedp.CSS(`#views input[value="` + domain + `"]`)))
		b.see("#caption", caption)
	}

	b.step("nothing is shown without the token", func() {
		b.do(chromedp.Navigate(origin + "/?token=wrong"))
		b.await(`shows("body", "token is missing or wrong") && !shows("body", "{") && !document.querySelector("canvas")`)
		b.do(chromedp.Navigate(server.Page))
		b.await(`shows("#connection", "Live") && location.search === ""`)
	})
	b.step("names stay text", func() {
		b.await(`drawn.has(%q)`, markupSwitch)
		b.press("#flows button", markupFlow)
		for _, name := range []string{markupFlow, markupSwitch, markupClass} {
			b.see("#details", name)
		}
		b.await(`!window.hit && !document.querySelector("aside :is(img, script, b)")`)
	})
	b.step("a domain's view hides the others' interiors and moves nothing", func() {
		b.do(chromedp.KeyEvent(kb.Escape))
		b.await(`drawn.has("vault") && drawn.has("40%%") && (window.before = String(drawn.get("x")))`)
		view("x", "What x knows. Of a and b ü it sees only gateways")
		b.await(`drawn.has("hidden") && drawn.has("detour") && drawn.has("in") && String(drawn.get("x")) === before`)
		b.see("#flows", "In transit from a")
		for _, secret := range []string{"vault", markupSwitch, markupFlow} {
			b.await(`!drawn.has(%q) && !shows("body", %[1]q)`, secret)
		}
		b.do(chromedp.Click(chromedp.CSS(`#views input[value="b ü"]`)))
		b.await(`shows("#flows", "Arriving from a") && drawn.has("vault") && !drawn.has("detour") && !drawn.has("40%%")`)
		b.press("#flows button", "Arriving")
		b.await(`/From\s*a, 10\.[\d.]+\/32\s*To\s*b ü, 10\.[\d.]+\/32/.test(document.querySelector("#details").innerText) && !shows("#details", "addresses")`)
		b.do(chromedp.KeyEvent(kb.Escape))
		b.do(chromedp.Click(chromedp.CSS(`#views input[value=""]`)))
		b.await(`drawn.has("vault") && drawn.has("detour")`)
	})
	b.step("a change made elsewhere appears by itself", func() {
		must(b.t, l.Domain("x").Drain(b.ctx, api.Drain{Switch: "detour", Drained: true}))
		b.see("#problems", "drained")
		must(b.t, l.Domain("x").Drain(b.ctx, api.Drain{Switch: "detour"}))
		b.await(`!shows("#problems", "drained")`)
	})
	b.step("a drain and a policy are forecast", func() {
		b.find("x/short")
		b.press("#details button", "What if it is drained?")
		b.see("#forecast", "west > short > east becomes west > detour > east")
		suppose := func(file string) {
			b.await(`(document.querySelector("#suppose").elements.file.value = %q, true)`, file)
			b.press("#suppose button", "")
		}
		suppose("policies: [{deny: true}]")
		b.see("#forecast", "Choose a domain's view")
		view("a", "What a knows")
		suppose("policies: [{deny: true}]")
		b.see("#forecast", "1 would go down")
		b.await(`shows("#forecast", "hit=1") && !window.hit`)
		suppose("policies: [{avoid: [nowhere]}]")
		b.see("#forecast .problem", `unknown switch "nowhere"`)
		suppose("policies: [{transit_cost: 2, match: {class: other}}]")
		b.see("#forecast", "No flow or segment would have to move")
		b.press("#forecast button", "×")
		b.do(chromedp.Click(chromedp.CSS(`#views input[value=""]`)))
		b.await(`shows("#caption", "The whole lab") && !shows("#forecast", "") && (document.activeElement.blur(), true)`)
	})
	b.step("a link is cut and mended", func() {
		b.find("east - short")
		b.see("#details h3", "x/short")
		b.press("#details button", "Cut link")
		b.press("#flows button", markupFlow)
		b.see("#details", "west → detour → east")
		b.press("#problems button", "short")
		b.press("#details button", "Mend link")
		b.await(`shows("#outcome.done", "Mending") && !shows("#problems", "down")`)
	})
	b.step("a flow that stays on its detour is pointed out, and reoptimized", func() {
		b.press("#detours button", markupFlow)
		b.see("#details", "on a detour, and once cost")
		b.press("#details button", "Reoptimize")
		b.await(`shows("#outcome", "moved to cheaper paths") && shows("#details", "west → short → east") && !shows("#detours", "")`)
	})
	b.step("a flow has its history, and a transit that of the path", func() {
		b.see("#details .events li:first-child", "because it was reoptimized")
		b.see("#details .events li:last-child", "<script>hit=1</script>&amp;\" was added")
		view("x", "What x knows")
		b.press("#flows button", "In transit")
		b.await(`shows("#details .events", 'A path from domain "a" was set up here') && !shows("#details", "hit=1") && !window.hit`)
	})
	b.step("a neighbour sees a drained interlink", func() {
		must(b.t, l.Domain("x").Drain(b.ctx, api.Drain{Interlink: "a/out~x/west", Drained: true}))
		view("a", "What a knows")
		b.press("#problems button", "drained")
		b.see("#details", "The other domain has drained it")
		must(b.t, l.Domain("x").Drain(b.ctx, api.Drain{Interlink: "a/out~x/west"}))
		b.do(chromedp.Click(chromedp.CSS(`#views input[value=""]`)))
		b.await(`shows("#caption", "The whole lab") && !shows("#problems", "") && (document.activeElement.blur(), true)`)
	})
	b.step("a flow is refused with the cause, added and deleted", func() {
		b.find("vault")
		b.press("#details button", "Flow from here")
		b.do(chromedp.KeyEvent("a/outer\r"))
		b.see("#add-flow #form-problem", `The flow was not added. There is no switch "a/outer"`)
		b.do(chromedp.KeyEvent("\b\b\t10M\r"))
		b.press("#flows button", "b ü → a · 10 Mbit/s")
		b.await(`shows("#details", "vault → in") && !shows("#form-problem", "")`)
		b.press("#details button", "Delete flow")
		b.await(`shows("#outcome.done", "Deleting") && !shows("#flows", "10 Mbit/s")`)
	})
	add := func(name string, fields ...string) {
		b.fill(append([]string{"name", name, "src", "x/west", "dst", "x/short", "bandwidth", "", "class", "", "protect", ""}, fields...)...)
		b.press("#add-flow button", "")
	}
	idle := func() { b.await(`!shows("#running", "")`) }
	flowsOfX := func() (names string) {
		idle()
		flows, err := l.Domain("x").Flows(b.ctx)
		must(b.t, err)
		for _, flow := range flows {
			names += " " + flow.Name
		}
		return strings.TrimSpace(names)
	}
	remove := func(name string) {
		b.press("#flows button", name)
		b.press("#details button", "Delete flow")
		idle()
		b.await(`!shows("#flows", %q)`, name)
	}
	b.step("a flow that does not fit is reported as refused", func() {
		add("../big", "bandwidth", "1G")
		b.see("#form-problem", "Flow ../big was refused: insufficient bandwidth")
		b.await(`!shows("#outcome", "settled")`)
	})
	b.step("a flow is booked with a bound and extended, and a link shows its calendar", func() {
		add("later", "start", "2099-01-31T22:00", "end", "2099-02-01T04:00", "bandwidth", "7M", "max_delay", "20")
		b.see("#form-problem", "with a unit")
		b.fill("max_delay", "20ms")
		b.press("#add-flow button", "")
		idle()
		b.find("short - west")
		b.see("#details", "7 Mbit/s booked for flow later from")
		b.press("#flows button", "later")
		b.see("#details", "of at most 20ms")
		b.await(`shows("#details", "booked") && shows("#details", "2099") && !shows("#form-problem", "")`)
		b.fill("start", "", "end", "", "max_delay", "")
		submit := func(label string, times ...string) {
			b.see("#details button", label)
			for i, value := range times {
				b.await(`(document.querySelectorAll("#details input")[%d].value = %q, true)`, i, value)
			}
			b.press("#details button", label)
		}
		submit("Extend", "2098-06-01T00:00")
		b.see("#outcome", "is not after the start")
		submit("Extend", "2100-06-01T00:00")
		b.see("#details dl", "2100")
		b.press("#details button", "Delete flow")
		idle()
		b.find("east - short")
		submit("Plan maintenance", "2099-03-01T00:00", "2099-03-02T00:00")
		b.see("#details", "Maintenance from")

		b.find("detour - east")
		b.press("#details button", "What if port 71 is drained?")
		b.see("#forecast", "No flow or segment would have to move")
		b.await(`(document.querySelector("#details select").value = '{"port":71}', true)`)
		submit("Plan maintenance", "2099-03-01T00:00", "2099-03-02T00:00")
		b.await(`[...document.querySelectorAll("#details .card")].every((card) => card.innerText.includes("Maintenance") === card.innerText.includes("port 71"))`)
		cancel := func() {
			b.press("#details button", "Cancel maintenance")
			b.await(`!shows("#details", "Maintenance")`)
		}
		cancel()

		b.find("x/detour")
		submit("Plan maintenance", "2099-04-01T00:00", "2099-04-02T00:00")
		b.see("#details", "Maintenance of x/detour from")
		cancel()

		must(b.t, l.Domain("x").Drain(b.ctx, api.Drain{Interlink: "a/out~x/west", Interval: topo.Interval{Start: topo.Now() + 1e9}, Drained: true}))
		b.find("out - west")
		cancel()
	})
	b.step("a protected flow shows its backup", func() {
		add("safe", "protect", "on")
		b.press("#flows button", "protected")
		b.await(`shows("#details .card", "Backup: 4 switches") && shows("#details", "west → detour → east → short")`)
	})
	b.step("colours survive a reload", func() {
		// Without ../big, a fresh page would give the flow after it another colour.
		b.press("#flows button", "../big")
		b.press("#details button", "Delete flow")
		const colours = `[document.documentElement.className, ...[...document.querySelectorAll("#flows .key")].map((e) => e.className)].join()`
		b.press("#theme", "")
		b.await(`!shows("#flows", "../big") && shows("#outcome.done", "Deleting") && (window.name = %s).includes("dark")`, colours)
		b.do(chromedp.Reload())
		b.await(`shows("#flows", "safe") && window.name === %s`, colours)
	})
	b.step("a double click adds one flow, for which none is a bandwidth", func() {
		b.fill("name", "", "src", "x/west", "dst", "x/short", "bandwidth", "none")
		b.do(chromedp.DoubleClick(chromedp.CSS("#add-flow button")))
		b.press("#add-flow button", "") // a slow one
		b.see("#flows button", "flow-")
		idle()
		b.press("#add-flow button", "") // and one that comes after the answer
		if names := flowsOfX(); strings.Count(names, "flow-") != 1 {
			b.t.Errorf("x has the flows %s", names)
		}
		remove("flow-")
	})
	b.step("an action waits for the one before, whose refusal stays until a later success", func() {
		b.await(`window.gate = new Promise((open) => (window.openGate = open))`)
		add("wrong", "bandwidth", "fast")
		add("second")
		b.see("#running", "Adding flow wrong… Adding flow second waits")
		b.await(`(openGate(), true)`)
		b.await(`shows("#flows", "second") && shows("#form-problem", 'The flow was not added. Bandwidth "fast" is not understood')`)
		remove("second")
		b.await(`!shows("#form-problem", "")`)
	})
	b.step("a new flow is warned of what it lacks", func() {
		add("bare", "src", "b ü/in", "dst", "b ü/vault", "protect", "on", "class", "Day Guest")
		b.see("#form-problem.warning", "Flow bare is up, but has no backup.")
		b.see("#form-problem", `In domain "x", the policy for class "day guest" does not match`)
		b.see("#flows li:first-child", "no backup")
		remove("bare")
	})
	b.step("a domain's view starts the form there, and a flow added in it takes no other's colour", func() {
		const colours = `[...document.querySelectorAll("#flows li")].filter((e) => !e.textContent.includes("first")).map((e) => e.querySelector(".key").className).join()`
		b.await(`window.before = %s`, colours)
		view("a", "What a knows")
		b.await(`document.querySelector("[name=src]").value === "a/" && [...document.querySelector("[name=src]").list.options].every((o) => o.value.startsWith("a/"))`)
		add("first", "src", "a/out")
		b.see("#flows", "first")
		view("", "The whole lab")
		b.await(`shows("#flows", "safe") && before === %s && new Set([...document.querySelectorAll("#flows .key")].map((e) => e.className)).size === 3`, colours)
		remove("first")
		b.await(`before === %s`, colours)
	})
	b.step("a leader is killed", func() {
		b.press(`[aria-label="Kill leader of x"]`, "")
		b.await(`shows("#outcome.done", "leader of x") && document.querySelectorAll("#health h3 .good").length === 3`)
		report, err := l.Report(b.ctx)
		must(b.t, err)
		if last := report.Events[len(report.Events)-1]; last.Kind != "kill_leader" || last.Subject != "x" {
			b.t.Errorf("the lab's last event is %+v", last)
		}
	})
	b.step("a lost connection is said", func() {
		must(b.t, server.Close())
		b.await(`shows("#alarm", "Connection lost") && shows("#connection", "Offline") && drawn.has("vault")`)
	})
}
