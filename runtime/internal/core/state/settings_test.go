package state

import (
	"bytes"
	"reflect"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/topo"
)

func TestSettingsNeedAnUpgradeAndSurviveASnapshot(t *testing.T) {
	f := &topo.Federation{Domains: []topo.Member{{Name: "a"}}}
	if err := f.Validate(); err != nil {
		t.Fatal(err)
	}
	want := Settings{Revision: 3, Revoked: []string{"bob"}, Federation: f, Proposal: &Proposal{Federation: f, Adopted: true}}
	command, err := Command{SetSettings: &want}.Encode()
	m, restored := NewMachine(), NewMachine()
	if err != nil || FormatOf(command) != Format2 || m.Apply(command) != nil {
		t.Fatalf("the command is %s (%v)", command, err)
	}
	saved := snapshotOf(t, m)
	if err := restored.Restore(bytes.NewReader(saved)); err != nil || !reflect.DeepEqual(restored.Settings(), want) {
		t.Errorf("restored %+v (%v)", restored.Settings(), err)
	}
	damaged := strings.Replace(string(saved), `"name":"a"`, `"name":""`, 1)
	if err := restored.Restore(strings.NewReader(damaged)); err == nil {
		t.Error("a federation with a nameless domain was restored")
	}
}
