package textfile_test

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

type settings struct {
	Names   []string         `yaml:"names"`
	Count   uint8            `yaml:"count"`
	On      bool             `yaml:"on"`
	Wait    time.Duration    `yaml:"wait"`
	Note    string           `yaml:"note,omitempty"`
	Classes map[string][]int `yaml:"classes"`
}

const plain = "names: [no, 01, 1e3, null, Zürich €]\ncount: 010\non: yes\nwait: 2s\n"

func encoded(t *testing.T, e encoding.Encoding, text string) string {
	t.Helper()
	out, err := e.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func TestEveryWayOfSavingGivesTheSameValue(t *testing.T) {
	want := settings{Names: []string{"no", "01", "1e3", "null", "Zürich €"}, Count: 10, On: true, Wait: 2 * time.Second, Note: "preset"}
	for name, text := range map[string]string{
		"plain":           plain,
		"byte-order mark": "\ufeff" + plain,
		"CRLF":            strings.ReplaceAll(plain, "\n", "\r\n"),
		"CR":              strings.ReplaceAll(plain, "\n", "\r"),
		"UTF-16":          encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), plain),
		"UTF-16 unmarked": encoded(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), plain),
		"UTF-32":          encoded(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), plain),
		"Windows-1252":    encoded(t, charmap.Windows1252, plain),
		"capital keys":    strings.Replace(plain, "count", "COUNT", 1),
		"markers":         "# title\n\n---\n" + plain + "note: null\n---\n",
		"merge":           "<<: {count: 3, on: true}\n" + strings.Replace(plain, "on: yes\n", "", 1),
		"JSON":            "{\n\t\"names\":[\"no\",\"01\",1e3,\"null\",\"Z\\u00fcrich €\"],\"count\":10.0,\"on\":true,\"wait\":\"2s\",\"note\":null}",
	} {
		got := settings{Note: "preset"}
		if _, err := textfile.Decode(name, []byte(text), &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func aliasBomb() string {
	text := "a0: &a0 [x, x]\n"
	for i := 1; i < 25; i++ {
		text += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i, strings.Repeat(fmt.Sprintf("*a%d, ", i-1), 9))
	}
	return text
}

func TestRefusalsNameTheCause(t *testing.T) {
	for _, c := range []struct{ text, says string }{
		{"# nothing\n", "f: the file is empty"},
		{"on: true\n---\non: false\n", "f:2: a second document"},
		{"\ncuont: 1", `f:2: unknown field "cuont" (did you mean "count"?)`},
		{"{count:1}", "put a space after the colon"},
		{"{note: Paris, France}", "put that value in quotes"},
		{"count: 256", "f:1: count: 256 is too large"},
		{"count: 1.000", "ambiguous"},
		{"wait: 5", `"5" is not a duration with a unit`},
		{"on: maybe", `"maybe" is neither`},
		{"names: a", `expected a list, found "a"`},
		{"names:\n- a\n-\n", "names[1]: the item is empty"},
		{"classes: {a: [1],\n a: [2]}", `f:2: classes: key "a" is repeated`},
		{"classes:\n\ta: [1]", "f:2: the line is indented with a tab"},
		{"{\n\"count\": 1,\n\"on\": true\n\"wait\": \"1s\"}", "f:4: not valid JSON"},
		{"{\n\"count\": 1,\n\"count\": 2}", `f:3: field "count" is repeated`},
		{"on: true\nnote: \x1b[0m", `f:2: there is a control character: "\x1b"`},
		{"count:\u00a01\non: true", "f:1: there is a no-break space"},
		{"```yaml\non: true\n```", "f:1: there is a Markdown fence"},
		{"{\n // why\n \"on\": true}", "f:2: a comment starts with #"},
		{"note: é\nnames: [\xe9]", "f:2: the encoding is ambiguous: byte 0xE9 is not UTF-8"},
		{encoded(t, charmap.Windows1251, "\nnote: Москва"), "f:2: the encoding is ambiguous"},
		{"PK\x03\x04\x00\x00\xff", "a zip archive"},
		{aliasBomb(), "counting what aliases stand for"},
		{"names: &a [*a]", "limit of 32 levels"},
		{strings.Repeat("[", 1_000_000), "limit of 32 levels"},
		{strings.Repeat("[", 100) + strings.Repeat("]", 100), "limit of 32 levels"},
		{strings.Repeat("- ", 100_000), "limit of 32 levels"},
		{"names: [" + strings.Repeat("a,", 3_000_000) + "]", "limit of 2000000 values"},
		{"names: [" + strings.Repeat("[[[[[[[[[]]]]]]]]],", 300_000) + "!]", "limit of 2000000 values"},
		{strings.Repeat(" ", textfile.MaxSize+1), "limit of 16 MiB"},
	} {
		_, err := textfile.Decode("f", []byte(c.text), new(settings))
		if bad, ok := errors.AsType[*textfile.Error](err); !ok || !strings.Contains(bad.Error(), c.says) {
			t.Errorf("%s: got %v, want %q", textfile.Quote(c.text), err, c.says)
		}
	}
}

func TestLaterFaultsAreLocatedByPath(t *testing.T) {
	doc, err := textfile.Decode("f", []byte("count: 1\nnames:\n  - a\n  - b\n"), new(settings))
	if err != nil {
		t.Fatal(err)
	}
	if got := doc.Errorf("names[1].absent", "is %s", "wrong").Error(); got != "f:4: names[1].absent: is wrong" {
		t.Error(got)
	}
	if !doc.Has("names[0]") || doc.Has("wait") {
		t.Error("Has does not tell what the file gives")
	}
}

func TestReadRefusesWhatIsMissingOrTooLarge(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f")
	if _, err := textfile.Read(path); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("missing file: %v", err)
	}
	if err := errors.Join(os.WriteFile(path, nil, 0o600), os.Truncate(path, 4*textfile.MaxSize)); err != nil {
		t.Fatal(err)
	}
	if _, err := textfile.Read(path); err == nil || !strings.Contains(err.Error(), "16 MiB") {
		t.Errorf("large file: %v", err)
	}
}

func TestDecodeAllNamesEveryFaultAndKeepsTheRest(t *testing.T) {
	type item struct{ Size, Port int }
	var file struct{ Items []item }
	doc, faults := textfile.DecodeAll("f", []byte("items:\n- {size: x, port: 1}\n- 7\n- size: 2\n  prot: 3\n  size: 4\n"), &file)
	want := []string{`f:2: items[0].size: "x"`, "f:3: items[1]: expected keys", `f:5: items[2]: unknown field "prot"`, `f:6: items[2]: field "size" is repeated`}
	if doc == nil || len(faults) != len(want) || file.Items[0].Port != 1 || file.Items[2].Size != 2 {
		t.Fatalf("got %+v and %q", file, faults)
	}
	for i, fault := range faults {
		if !strings.HasPrefix(fault.Error(), want[i]) {
			t.Errorf("got %q, want %q", fault, want[i])
		}
	}
}
