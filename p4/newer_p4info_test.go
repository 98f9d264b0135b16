package p4

import (
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/go-hclog"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
	"github.com/pycro-sdn/pycro/p4/model"
	"github.com/pycro-sdn/pycro/p4/program"
)

func TestAP4InfoWithNewerFieldsIsUsed(t *testing.T) {
	tg := startModel(t, model.Options{})
	var err error
	tg.pipeline, err = load(t, slices.Concat(program.BMv2P4Info(), []byte("action_profiles { weights_disallowed: true novelty: 1 }")), program.BMv2JSON())
	must(t, err)
	var log strings.Builder
	config := tg.config(1)
	config.Logger = hclog.New(&hclog.LoggerOptions{Output: &log})
	connect(t, config, tg.address, edgeRules()...).Close()
	tg.wantRules(t, edgeRules())
	if profiles := tg.pipeline.config.GetP4Info().GetActionProfiles(); !profiles[len(profiles)-1].GetWeightsDisallowed() {
		t.Error("weights_disallowed was dropped")
	}
	if !strings.Contains(log.String(), "novelty") {
		t.Errorf("the log does not name the field that was left out: %q", log.String())
	}
}

func TestAGroupActionIsNoActionForAnEntry(t *testing.T) {
	info, err := p4rt.ParseP4Info(program.BMv2P4Info())
	must(t, err)
	for _, ref := range tableNamed(info, "ports").GetActionRefs() {
		ref.Scope = p4rt.ActionRef_GROUP_ACTION
	}
	_, err = load(t, binaryForm(t, info), program.BMv2JSON())
	wantError(t, err, "host_port")
}
