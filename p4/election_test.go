package p4

import (
	"context"
	"errors"
	"math"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/p4/model"
)

// leader is the config of a leader that is always confirmed.
func (tg *target) leader(term uint64) Config {
	config := tg.config(term)
	config.SpareIDs, config.ConfirmLeader = 100, func(context.Context) error { return nil }
	return config
}

// takeOver returns a switch of the client once it holds these rules alone.
func (tg *target) takeOver(t *testing.T, client *Client, name, address string, rules []Rule) *Switch {
	t.Helper()
	t.Cleanup(client.Close)
	sw := client.Switch(name, address, testDevice)
	sw.Set("first", rules)
	sw.Start()
	waitSettled(t, sw)
	tg.wantRules(t, rules)
	return sw
}

func TestAConfirmedLeaderBidsAboveAnIDThatNobodyHolds(t *testing.T) {
	tg := startModel(t, model.Options{Stratum: true})
	connect(t, tg.config(40), tg.address, labelRules(100, 1)...).Close()
	var leads atomic.Bool
	var asked atomic.Int64
	config := tg.config(2)
	config.ConfirmLeader = func(context.Context) error {
		if asked.Add(1); !leads.Load() {
			return errors.New("no quorum")
		}
		return nil
	}
	sw := newSwitch(t, config, tg.address)
	sw.Set("first", labelRules(200, 1))
	sw.Start()
	waitFor(t, "leadership to be checked twice", func() bool { return asked.Load() >= 2 })
	tg.wantRules(t, labelRules(100, 1))
	wantError(t, sw.Wait(t.Context(), "first"), "40:0")

	leads.Store(true)
	waitSettled(t, sw)
	tg.wantRules(t, labelRules(200, 1))
}

func TestARememberedIDIsNotCalledAController(t *testing.T) {
	for high, want := range map[uint64]string{40: "which no controller holds", math.MaxUint64: "restart its P4Runtime server"} {
		tg := startModel(t, model.Options{Stratum: true})
		connect(t, tg.config(high), tg.address).Close()
		waitFor(t, "the error to say "+want, func() bool {
			err := connectError(t, tg.config(2), tg.address)
			return errors.Is(err, ErrDeposed) && strings.Contains(err.Error(), want)
		})
	}
}

func TestALeaderOutbidsItsPredecessorsRaisedIDButNotALiveRival(t *testing.T) {
	tg := startModel(t, model.Options{Stratum: true})
	wantKeptOut := func(term uint64, by *Switch) {
		t.Helper()
		tp := startTap(t, tg)
		sw := newSwitch(t, tg.leader(term), tp.address)
		defer sw.Close()
		sw.Start()
		waitFor(t, "a third bid", func() bool { return tp.bids.Load() >= 3 })
		wantError(t, sw.Wait(t.Context(), "any"), "has taken over")
		must(t, by.Wait(t.Context(), "first"))
	}
	old := connect(t, tg.config(40), tg.address)
	wantKeptOut(2, old)
	old.Close()

	// The first leader's host dies, and the switch goes on holding its stream.
	r := startRelay(t, tg.address)
	first := tg.takeOver(t, NewClient(tg.leader(2)), "s", r.address, labelRules(100, 1))
	r.epoch.Add(1)
	first.Close()
	second := tg.takeOver(t, NewClient(tg.leader(3)), "s", tg.address, labelRules(200, 1))
	wantKeptOut(2, second)
}

func TestARenamedOrReaddressedSwitchIsFoundAgain(t *testing.T) {
	onEachTarget(t, func(t *testing.T, tg *target) {
		config := tg.config(1)
		config.SpareIDs = 100
		client := NewClient(config)
		// The switch holds on to the stream of each address that has gone silent.
		for label := range uint32(3) {
			r := startRelay(t, tg.address)
			sw := tg.takeOver(t, client, "s", r.address, labelRules(100+label, 1))
			r.epoch.Add(1)
			sw.Close()
		}
		tg.takeOver(t, client, "s", tg.address, labelRules(200, 1)).Close()
		tg.takeOver(t, client, "renamed", tg.address, labelRules(300, 1))
	})
}

func TestARaisedIDIsRaisedAgainPastItsOwnDeadStream(t *testing.T) {
	tg := startModel(t, model.Options{Stratum: true})
	connect(t, tg.config(40), tg.address).Close()
	r, config := startRelay(t, tg.address), tg.leader(2)
	config.Timeout = 500 * time.Millisecond
	sw := tg.takeOver(t, NewClient(config), "s", r.address, labelRules(100, 1))
	r.epoch.Add(1)
	wantError(t, set(t, sw, "more", labelRules(200, 1)...), "no answer")
	waitSettled(t, sw)
	tg.wantRules(t, labelRules(100, 1), labelRules(200, 1))
}

func TestADeviceListedTwiceStaysWithItsFirstHandle(t *testing.T) {
	tg := startModel(t, model.Options{Stratum: true})
	client, tp := NewClient(tg.leader(1)), startTap(t, tg)
	tg.takeOver(t, client, "s", tg.address, labelRules(100, 1))
	alias := client.Switch("alias", tp.address, testDevice)
	alias.Start()
	waitFor(t, "a third bid", func() bool { return tp.bids.Load() >= 3 })
	wantError(t, alias.Wait(t.Context(), "any"), "another client")
	tg.wantRules(t, labelRules(100, 1))
}
