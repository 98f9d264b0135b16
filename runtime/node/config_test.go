package node

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func wantBadInput(tb testing.TB, err error, text string) {
	tb.Helper()
	var bad interface{ BadInput() bool }
	if !errors.As(err, &bad) || !strings.Contains(err.Error(), text) {
		tb.Errorf("got error %v, want bad input with %q", err, text)
	}
}

func sampleConfig(tb testing.TB) string {
	dir := tb.TempDir()
	must(Init(dir, NewDomain{Name: "no", Replicas: []Replica{must(ParseReplica("01=192.0.2.1")), must(ParseReplica("r2=[2001:db8::2]:9000"))}}))
	return string(must(os.ReadFile(filepath.Join(dir, "01.yaml"))))
}

// uncommented turns on every setting that a new config shows.
func uncommented(config string) string {
	config = regexp.MustCompile(`(?m)^( *)# ([a-z0-9_]+: )`).ReplaceAllString(config, "$1$2")
	return strings.Replace(config, "pipeline: builtin", "pipeline: files", 1)
}

func TestNewConfigShowsEverySettingAndEachIsValid(t *testing.T) {
	c := must(parseConfig("c.yaml", []byte(uncommented(sampleConfig(t)))))
	c.Join, c.Switches.TLS.ServerName = true, "switch.example"
	var walk func(path string, value reflect.Value)
	walk = func(path string, value reflect.Value) {
		if value.IsZero() {
			t.Errorf("%s is not shown", path)
		} else if value = reflect.Indirect(value); value.Kind() == reflect.Struct {
			for field, inner := range value.Fields() {
				if field.IsExported() {
					walk(path+"."+field.Name, inner)
				}
			}
		}
	}
	walk("", reflect.ValueOf(c))

	again := must(parseConfig("c.yaml", must(c.render())))
	if again.doc = c.doc; !reflect.DeepEqual(again, c) || c.Domain != "no" || c.Replica != "01" || c.Replicas[1].API != "[2001:db8::2]:9002" {
		t.Errorf("wrote %+v\nand read %+v", c, again)
	}
}

func TestBadConfigNamesTheLineAndTheCause(t *testing.T) {
	config := sampleConfig(t)
	for _, tc := range []struct{ old, new, want string }{
		{"version: 1", "version: 2\nnovelty: true", "has version 2"},
		{"version: 1", "", "version: 1"},
		{"replica: 01\n", "replica: r3\n", `c.yaml:5: replica: "r3" is not among the replicas`},
		{"name: r2", "name: 01", `c.yaml:12: replicas[1].name: replica "01" is repeated`},
		{"name: r2", "name: ../r2", `"../r2"`},
		{"192.0.2.1:7401", "192.0.2.1:7400", "used twice"},
		{"192.0.2.1:7401", "192.0.2.1", "host:port"},
		{"192.0.2.1:7401", "0.0.0.0:7401", "under listen"},
		{"# local: 127.0.0.1:7403", "local: 0.0.0.0:7403", "loopback alone"},
		{"network: network.yaml", "", "network: is missing"},
		{`# budgets: [{domain: "*", `, "budgets: [{", "budgets[0].domain: is missing"},
		{`# budgets: [`, `budgets: [{domain: "*"}, `, "has a budget already"},
		{`# budgets: [`, `budgets: [{domain: "no"}, `, "is this domain"},
		{`# budgets: [`, `budgets: [{domain: b, quotes: 0}, `, "budgets[0].quotes"},
		{`# budgets: [`, `budgets: [{domain: b, per: 1ms}, `, "not between"},
		{"# kernel: auto", "kernal: auto", `did you mean "kernel"`},
		{"# kernel: auto", "kernel: fast", "auto, ifma, avx512, avx2, gmp, go"},
		{"# p4info:", "p4info:", "pipeline: files"},
		{"# election: 900ms", "election: 1ms", "not between"},
		{"# flows: 16384", "flows: -1", "not between"},
		{"# flows: 16384", "flows: 0", "flows"},
		{"# revoked: [bob]", "revoked: [01]", "is this replica"},
	} {
		_, err := parseConfig("c.yaml", []byte(strings.Replace(config, tc.old, tc.new, 1)))
		wantBadInput(t, err, tc.want)
	}
}

func TestInitOverwritesNothingAndKeepsKeysPrivate(t *testing.T) {
	dir := t.TempDir()
	domain := NewDomain{Name: "a", Replicas: []Replica{must(ParseReplica("r1=192.0.2.1"))}}
	for _, path := range must(Init(dir, domain)) {
		isSecret := strings.Contains(string(must(os.ReadFile(path))), "PRIVATE KEY")
		if mode := must(os.Stat(path)).Mode().Perm(); isSecret != (filepath.Ext(path) == ".pem") || isSecret && mode != 0o600 {
			t.Errorf("%s has mode %o; holds a key: %t", path, mode, isSecret)
		}
	}

	check(t, os.Remove(filepath.Join(dir, "r1.yaml")))
	_, err := Init(dir, domain)
	wantBadInput(t, err, "already exists")
	if _, err := os.Stat(filepath.Join(dir, "r1.yaml")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a refused Init wrote a file: %v", err)
	}
	_, err = InitCertificate(filepath.Join(dir, "admin.pem"), filepath.Join(dir, authorityFile), "operator", "admin", nil)
	wantBadInput(t, err, "already exists")
	domain.Replicas[0].Name = "network"
	_, err = Init(t.TempDir(), domain)
	wantBadInput(t, err, "another name")
}

func FuzzConfig(f *testing.F) {
	config := sampleConfig(f)
	comments := regexp.MustCompile(`(?m) *#.*$`)
	f.Add([]byte(comments.ReplaceAllString(config, "")))
	f.Add([]byte(comments.ReplaceAllString(uncommented(config), "")))
	f.Add([]byte(`{"version": 1, "replicas": [&r {"name": "a"}, *r], "switches": {"tls": null}}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		c, err := parseConfig("c.yaml", data)
		if err != nil {
			if !errors.As(err, new(*textfile.Error)) {
				t.Fatalf("not reported as bad input: %v", err)
			}
			return
		}
		written := must(c.render())
		again, err := parseConfig("again.yaml", written)
		if err != nil || string(must(again.render())) != string(written) {
			t.Fatalf("does not survive being written (%v):\n%s", err, written)
		}
	})
}
