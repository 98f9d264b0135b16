package httpapi

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const packaging = "../../../../packaging/"

func textOf(t *testing.T, pattern string) string {
	paths, err := filepath.Glob(pattern)
	if err != nil || paths == nil {
		t.Fatalf("nothing matches %s: %v", pattern, err)
	}
	var all strings.Builder
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		if !strings.HasSuffix(path, "_test.go") {
			all.Write(text)
		}
	}
	return all.String()
}

func TestAlertsFireAsTheirTestsSay(t *testing.T) {
	if _, err := exec.LookPath("promtool"); err != nil {
		t.Skip("skipped: promtool, of the package prometheus, is not installed")
	}
	if output, err := exec.Command("promtool", "test", "rules", packaging+"alerts_test.yaml").CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, output)
	}
}

func TestEveryAlertHasATestAndUsesMetricsThatExist(t *testing.T) {
	rules, tests, source := textOf(t, packaging+"alerts.yaml"), textOf(t, packaging+"alerts_test.yaml"), textOf(t, "*.go")+textOf(t, "../../core/history/metrics.go")
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(rules, -1) {
		if !strings.Contains(tests, "alertname: "+alert[1]+"\n") {
			t.Errorf("%s has no test", alert[1])
		}
	}
	for _, metric := range regexp.MustCompile(`pycro_(\w+?)(?:_count)?\b`).FindAllStringSubmatch(rules, -1) {
		if !regexp.MustCompile(`"(pycro_)?` + metric[1] + `"`).MatchString(source) {
			t.Errorf("there is no metric %s", metric[0])
		}
	}
}
