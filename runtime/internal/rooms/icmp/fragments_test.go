package icmp

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"
	"time"
)

func ping(src string, size int) (whole packet) {
	from := netip.MustParseAddr(src)
	whole, _ = parse(message(from, from.Next(), echoRequest.of(packet{src: from}), 7, bytes.Repeat([]byte{0xff, 0xfe, 3}, size)[:size]))
	return whole
}

func feed(r reassembler, now time.Time, packets ...[]byte) (whole []byte, largest int) {
	for _, data := range packets {
		if ip, ok := parse(data); ok {
			whole, largest = r.add(ip, now)
		}
	}
	return whole, largest
}

func TestFragmentsJoinInAnyOrder(t *testing.T) {
	for _, src := range []string{"10.1.0.5", "fd01::5"} {
		for _, size := range []int{0, 1452, 1473, 4001, 65507} {
			sent := ping(src, size)
			pieces := fragment(sent.data, 1500)
			slices.Reverse(pieces)
			whole, largest := feed(newReassembler(), time.Now(), slices.Insert(pieces, 0, pieces[0])...)
			if !bytes.Equal(whole, sent.payload) || largest > 1500 || !intact(sent, whole) {
				t.Fatalf("%s, %d bytes: %d came in packets of %d", src, size, len(whole), largest)
			}
			if whole[len(whole)-1]++; intact(sent, whole) {
				t.Errorf("%s, %d bytes: damage goes unnoticed", src, size)
			}
		}
	}
}

func TestUnsoundFragmentsGiveNothing(t *testing.T) {
	sent := ping("10.1.0.5", 4000)
	pieces := fragment(sent.data, 1500)
	overlapping := slices.Clone(pieces[1])
	overlapping[7]--
	for name, packets := range map[string][][]byte{
		"a gap": {pieces[0], pieces[2]}, "an overlap": {pieces[0], overlapping, pieces[2]}, "cut short": {sent.data[:1500]},
	} {
		if whole, _ := feed(newReassembler(), time.Now(), packets...); whole != nil {
			t.Errorf("%s gives %d bytes", name, len(whole))
		}
	}
	r := newReassembler()
	feed(r, time.Now(), pieces[0])
	if whole, _ := feed(r, time.Now().Add(2*reassemblyTimeout), pieces[1:]...); whole != nil {
		t.Error("a stale fragment was used")
	}
}

func FuzzReassembly(f *testing.F) {
	for _, src := range []string{"10.1.0.5", "fd01::5"} {
		pieces := fragment(ping(src, 1300).data, 1280)
		f.Add(pieces[0], pieces[1])
	}
	f.Fuzz(func(t *testing.T, first, second []byte) {
		if whole, _ := feed(newReassembler(), time.Now(), first, second); len(whole) > len(first)+len(second) {
			t.Errorf("%d bytes", len(whole))
		}
	})
}
