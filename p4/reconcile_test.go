package p4

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
	"github.com/pycro-sdn/pycro/p4/model"
)

func TestRulesReadBackAsTheyWereSetAndLeaveNothingBehind(t *testing.T) {
	onEachTarget(t, func(t *testing.T, tg *target) {
		tg.wantRules(t) // no pipeline yet
		sw := connect(t, tg.config(1), tg.address, edgeRules()...)
		tg.wantRules(t, edgeRules())
		must(t, set(t, sw, "first"))
		tg.wantRules(t)
		if status := sw.Status(); !status.Settled || status.Error != "" {
			t.Errorf("status is %+v", status)
		}
	})
}

func TestASettledSystemWritesNothingWhateverFormEntriesReadBackIn(t *testing.T) {
	onEachTarget(t, func(t *testing.T, tg *target) {
		connect(t, tg.config(1), tg.address, edgeRules()...).Close()
		tp := startTap(t, tg)
		for i, padded := range []bool{false, true} {
			tp.pad.Store(padded)
			sw := connect(t, tg.config(uint64(2+i)), tp.address, edgeRules()...)
			reversed := edgeRules()
			slices.Reverse(reversed)
			must(t, set(t, sw, "first", reversed...))
			if writes := sw.Status().Writes; writes != 0 {
				t.Errorf("padded %v: %d writes or pushes: %v", padded, writes, tp.takeBatches())
			}
			sw.Close()
		}
	})
}

// stages puts each batch as text, such as "INSERT buckets, MODIFY meter".
func stages(s *schema, batches [][]*p4rt.Update) (texts []string) {
	for _, batch := range batches {
		var kinds []string
		for _, update := range batch {
			what := "counter"
			if entity := update.GetEntity(); entity.GetMeterEntry() != nil {
				what = "meter"
			} else if entry := entity.GetTableEntry(); entry != nil {
				what = s.tables[slices.IndexFunc(s.tables[:], func(t table) bool { return t.id == entry.GetTableId() })].name
			}
			kinds = append(kinds, fmt.Sprint(update.GetType(), " ", what))
		}
		slices.Sort(kinds)
		texts = append(texts, strings.Join(slices.Compact(kinds), ", "))
	}
	return texts
}

func TestNewPathsAreMadeBeforeOldOnesAreBroken(t *testing.T) {
	onEachTarget(t, func(t *testing.T, tg *target) {
		tp := startTap(t, tg)
		sw := connect(t, tg.config(1), tp.address)
		for _, step := range []struct {
			name  string
			rules []Rule
			want  []string
		}{
			{"add", flowRules(1, 1, 10), []string{"INSERT buckets, MODIFY counter, MODIFY meter", "INSERT flows_v4"}},
			{"reroute", flowRules(1, 2, 10), []string{"INSERT buckets", "MODIFY flows_v4", "DELETE buckets"}},
			{"resize", flowRules(1, 2, 20), []string{"MODIFY meter", "MODIFY flows_v4"}},
			{"delete", nil, []string{"DELETE flows_v4", "DELETE buckets"}},
		} {
			must(t, set(t, sw, "flow", step.rules...))
			if got := stages(tg.pipeline.schema, tp.takeBatches()); !slices.Equal(got, step.want) {
				t.Errorf("%s wrote %q, want %q", step.name, got, step.want)
			}
			tg.wantRules(t, step.rules)
		}
	})
}

func refuseGroup(s *schema, group uint32) func(*p4rt.Update) bool {
	return func(update *p4rt.Update) bool {
		rule, _, _ := s.decode(update.GetEntity().GetTableEntry())
		bucket, ok := rule.(BucketRule)
		return ok && bucket.Group == group
	}
}

func TestARefusedPathLeavesTheOldOneAndOtherOwnersAlone(t *testing.T) {
	onEachTarget(t, func(t *testing.T, tg *target) {
		tp := startTap(t, tg)
		sw := connect(t, tg.config(1), tp.address, flowRules(1, 1, 0)...)
		sw.Close()
		tp.refuseIf(refuseGroup(tg.pipeline.schema, 2))

		// A new leader, who does not know the old path, must keep it too.
		sw = newSwitch(t, tg.config(2), tp.address)
		sw.Set("first", flowRules(1, 2, 0))
		sw.Set("other", flowRules(3, 3, 0))
		sw.Start()
		wantError(t, sw.Wait(t.Context(), "first"), `switch "s"`, "group 2", "a fault in the driver")
		must(t, sw.Wait(t.Context(), "other"))
		wantError(t, set(t, sw, "first", flowRules(1, 2, 0)...), "a fault in the driver")
		tg.wantRules(t, flowRules(1, 1, 0), flowRules(3, 3, 0))
		if status := sw.Status(); status.Settled || !status.Connected || !strings.Contains(status.Error, "group 2") {
			t.Errorf("status is %+v", status)
		}

		tp.refuse.Store(nil)
		waitSettled(t, sw)
		tg.wantRules(t, flowRules(1, 2, 0), flowRules(3, 3, 0))
	})
}

func TestAFullTableFailsOneOwnerWholeUntilThereIsRoom(t *testing.T) {
	onEachTarget(t, func(t *testing.T, tg *target) {
		tg.pipeline = editPipeline(t, tg.pipeline, func(info *p4rt.P4Info) { tableNamed(info, "labels").Size = 4 })
		sw := connect(t, tg.config(1), tg.address, labelRules(100, 3)...)
		large := append(flowRules(1, 1, 0), labelRules(200, 2)...)
		err := set(t, sw, "large", large...)
		if !errors.Is(err, ErrTableFull) {
			t.Fatalf("got %v", err)
		}
		wantError(t, err, `switch "s"`, "labels", "3 of 4")
		must(t, set(t, sw, "small", labelRules(300, 1)...))
		tg.wantRules(t, labelRules(100, 3), labelRules(300, 1))

		must(t, set(t, sw, "first"))
		must(t, sw.Wait(t.Context(), "large"))
		tg.wantRules(t, large, labelRules(300, 1))
	})
}

func TestATableThatFillsBeforeItsSizeIsReportedAndRolledBack(t *testing.T) {
	tg := startModel(t, model.Options{Stratum: true, TableSize: map[string]int{"buckets": 3}})
	sw := connect(t, tg.config(1), tg.address, flowRules(1, 1, 0)...)
	err := set(t, sw, "second", flowRules(2, 2, 0)...)
	if !errors.Is(err, ErrTableFull) {
		t.Fatalf("got %v", err)
	}
	wantError(t, err, "buckets", "at 3 of")
	must(t, set(t, sw, "second"))
	tg.wantRules(t, flowRules(1, 1, 0))
}

func TestEntriesChangedBehindTheClientsBackAreReadAndRepaired(t *testing.T) {
	onEachTarget(t, func(t *testing.T, tg *target) {
		sw := connect(t, tg.config(1), tg.address, flowRules(1, 1, 100)...)
		insert := func(entry *p4rt.TableEntry) *p4rt.Update {
			return &p4rt.Update{Type: p4rt.Update_INSERT, Entity: tableEntity(entry)}
		}
		foreign := tg.entry(t, flowRules(9, 9, 0)[1])
		foreign.Priority = 7
		tg.tamper(t, 1, insert(foreign), insert(tg.entry(t, LabelRule{2, 100, Next{Port: 9}})),
			deletion(tg.entry(t, flowRules(1, 1, 100)[1])),
			&p4rt.Update{Type: p4rt.Update_MODIFY, Entity: meterEntity(tg.pipeline.schema.meters(flowRules(1, 1, 50)[0], 1)[0])})
		_, err := ReadRules(t.Context(), tg.address, testDevice, nil)
		wantError(t, err, "not written by PYCRO: 1,")

		must(t, set(t, sw, "label", labelRules(100, 1)...))
		tg.wantRules(t, flowRules(1, 1, 100), labelRules(100, 1))
		d := device{rpc: tg.rpc(t), id: testDevice, schema: tg.pipeline.schema}
		if misset, err := d.findMisset(t.Context(), contents{rules: flowRules(1, 1, 100)}); err != nil || len(misset) > 0 {
			t.Errorf("the meters of %v are wrong; error %v", misset, err)
		}
	})
}

func TestAWriteWhoseAnswerIsLostIsNotRepeated(t *testing.T) {
	onEachTarget(t, func(t *testing.T, tg *target) {
		tp := startTap(t, tg)
		sw := connect(t, tg.config(1), tp.address)
		tp.loseAnswer.Store(true)
		sw.Set("labels", labelRules(100, 3))
		waitSettled(t, sw)
		if batches, streams := tp.takeBatches(), tp.streams.Load(); len(batches) != 1 || streams < 2 {
			t.Errorf("%d batches were written over %d streams", len(batches), streams)
		}
		tg.wantRules(t, labelRules(100, 3))
	})
}

func TestOwnersMayShareARuleButNotContradictEachOther(t *testing.T) {
	tg := startModel(t, model.Options{})
	host, link := PortRule{1, HostPort}, PortRule{1, LinkPort}
	sw := connect(t, tg.config(1), tg.address, host)
	must(t, set(t, sw, "same", host))
	if err := set(t, sw, "contrary", link); !errors.Is(err, ErrConflict) {
		t.Fatalf("got %v", err)
	}
	must(t, set(t, sw, "first"))
	tg.wantRules(t, []Rule{host})
	must(t, set(t, sw, "same"))
	must(t, sw.Wait(t.Context(), "contrary"))
	tg.wantRules(t, []Rule{link})
}

func TestAnInvalidRuleIsNamedAndChangesNothing(t *testing.T) {
	tg := startModel(t, model.Options{})
	sw := connect(t, tg.config(1), tg.address, flowRules(1, 1, 0)...)
	v4, v6 := netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("2001:db8::/32")
	for want, rules := range map[string][]Rule{
		"a rule is nil":                 {nil},
		"unknown port kind 0":           {PortRule{Port: 1}},
		"port 512 does not fit":         {PortRule{512, HostPort}},
		"port 510 is reserved":          {LabelRule{1, 16, Next{Port: 510}}},
		"needs a source":                {FlowRule{Dst: v4}},
		"different address families":    {FlowRule{Src: v4, Dst: v6}},
		"DSCP 64":                       {FlowRule{Src: v4, Dst: v4, DSCP: 64}},
		"do not include number 16384":   {FlowRule{Src: v4, Dst: v4, Slot: Slots}},
		"mbps 4294967296 does not fit":  {FlowRule{Src: v4, Dst: v4, Mbps: 1 << 32}},
		"group 16777216 does not fit":   {BucketRule{Group: MaxGroup + 1}},
		"0 to 1024 are not a range":     {BucketRule{High: Buckets}},
		"label 15 is not from 16":       {LabelRule{Label: 15}},
		"label 0 is not from 16":        {BucketRule{Next: Next{Border: true}}},
		"is not from PortMAC":           {InterfaceRule{Port: 1}},
		"a gateway needs an address":    {GatewayRule{MAC: PortMAC("a")}},
		"a neighbour needs a prefix":    {NeighbourRule{}},
		"a reservation needs a rate":    {ReservationRule{Label: MinLabel}},
		"rate 65536 does not fit":       {PuntRule{PerSecond: 1 << 16}},
		"twice, with different actions": {PortRule{1, HostPort}, PortRule{1, LinkPort}},
	} {
		wantError(t, set(t, sw, "first", rules...), want)
		tg.wantRules(t, flowRules(1, 1, 0))
	}
	must(t, set(t, sw, "first"))
	tg.wantRules(t)
}

func TestRandomChangesAndRestartsEndInTheWantedRules(t *testing.T) {
	onEachTarget(t, func(t *testing.T, tg *target) {
		random := rand.New(rand.NewPCG(1, 2))
		sw := connect(t, tg.config(1), tg.address)
		wanted := make([][]Rule, 12)
		for step := range uint32(600) {
			n := random.Uint32N(uint32(len(wanted)))
			wanted[n] = nil
			if random.IntN(4) > 0 {
				wanted[n] = append(flowRules(n, 4*n+random.Uint32N(4), random.Uint64N(3)), labelRules(100+random.Uint32N(8), 2)...)
			}
			sw.Set(fmt.Sprint(n), wanted[n])
			switch {
			case step%200 == 50:
				tg.setPower(false)
				waitDown(t, sw)
				tg.setPower(true)
			case step%200 == 150:
				sw.Close()
				sw = newSwitch(t, tg.config(uint64(step)), tg.address)
				for n, rules := range wanted {
					sw.Set(fmt.Sprint(n), rules)
				}
				sw.Start()
			case random.IntN(8) == 0:
				waitSettled(t, sw)
				tg.wantRules(t, wanted...)
			}
		}
		for n := range wanted {
			sw.Set(fmt.Sprint(n), nil)
		}
		waitSettled(t, sw)
		tg.wantRules(t)
		sw.mu.Lock()
		defer sw.mu.Unlock()
		if len(sw.owners) > 0 {
			t.Errorf("%d owners are still remembered", len(sw.owners))
		}
	})
}
