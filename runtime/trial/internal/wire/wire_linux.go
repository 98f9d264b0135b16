package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/pycro-sdn/pycro/p4/fabric"
)

const (
	largestFrame = 1 << 17
	queueBytes   = 2 << 20
)

// A Wire is an open interface. Probes have a socket of their own, so that a
// full queue of traffic is not taken for a cut.
type Wire struct{ probes, traffic *os.File }

// Open takes an interface by its index. It is promiscuous until Close.
func Open(index int) (*Wire, error) {
	probes, err := openSocket(index, largestFrame, 0)
	if errors.Is(err, os.ErrPermission) {
		return nil, fmt.Errorf("it takes root, or the capability CAP_NET_RAW: %w", err)
	} else if err != nil {
		return nil, err
	}
	traffic, err := openSocket(index, 0, largestFrame)
	if err != nil {
		probes.Close()
		return nil, err
	}
	return &Wire{probes, traffic}, nil
}

// openSocket receives so many bytes of each probe, and of each other frame.
func openSocket(index int, ofProbes, ofOthers uint32) (*os.File, error) {
	const etherTypeProbe, probeLabel = 0x88b5, 13
	const jumpIfEqual = unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K
	filter := []unix.SockFilter{ // the kernel has taken off any tag
		{Code: unix.BPF_LD | unix.BPF_H | unix.BPF_ABS, K: ethernetBytes - 2},
		{Code: jumpIfEqual, K: etherTypeProbe, Jt: 4},
		{Code: jumpIfEqual, K: unix.ETH_P_MPLS_UC, Jf: 4},
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: ethernetBytes},
		{Code: unix.BPF_ALU | unix.BPF_RSH | unix.BPF_K, K: 12},
		{Code: jumpIfEqual, K: probeLabel, Jf: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: ofProbes},
		{Code: unix.BPF_RET | unix.BPF_K, K: ofOthers},
	}
	// With no protocol it hears nothing, of any interface, until it is bound.
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	for forced, limited := range map[int]int{unix.SO_RCVBUFFORCE: unix.SO_RCVBUF, unix.SO_SNDBUFFORCE: unix.SO_SNDBUF} {
		if unix.SetsockoptInt(fd, unix.SOL_SOCKET, forced, queueBytes) != nil {
			_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, limited, queueBytes) // a short queue will do
		}
	}
	if err := errors.Join(
		unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}),
		unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_VNET_HDR, 1),
		unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_AUXDATA, 1),
		unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1),
		unix.SetsockoptPacketMreq(fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, &unix.PacketMreq{Ifindex: int32(index), Type: unix.PACKET_MR_PROMISC}),
		unix.Bind(fd, &unix.SockaddrLinklayer{Ifindex: index, Protocol: binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})}),
	); err != nil {
		unix.Close(fd)
		return nil, err
	}
	return os.NewFile(uintptr(fd), "packet socket"), nil
}

// Receive hands over frames, from two goroutines, until Close. take must not keep one.
func (w *Wire) Receive(take func(frame []byte)) {
	var reading sync.WaitGroup
	reading.Go(func() { receive(w.probes, take) })
	receive(w.traffic, take)
	reading.Wait()
}

func receive(socket *os.File, take func([]byte)) {
	buffer, control := make([]byte, offloadBytes+largestFrame), make([]byte, unix.CmsgSpace(binary.Size(unix.TpacketAuxdata{})))
	var length int
	var failure error
	read := func(fd uintptr) bool {
		length, _, _, _, failure = unix.Recvmsg(int(fd), buffer, control, 0)
		return !errors.Is(failure, unix.EAGAIN)
	}
	for raw, err := socket.SyscallConn(); err == nil && raw.Read(read) == nil; {
		if failure != nil || length < offloadBytes || length == len(buffer) { // an interface that is down may come back
			continue
		}
		var work offload
		var aux unix.TpacketAuxdata
		_, _ = binary.Decode(buffer, binary.NativeEndian, &work) // both are long enough
		_, _ = binary.Decode(control[unix.CmsgLen(0):], binary.NativeEndian, &aux)
		if aux.Status&unix.TP_STATUS_VLAN_VALID == 0 {
			aux.Vlan_tci = 0
		} else if aux.Status&unix.TP_STATUS_VLAN_TPID_VALID != 0 && aux.Vlan_tpid != unix.ETH_P_8021Q {
			continue
		}
		work.finish(buffer[offloadBytes:length], func(frame []byte) { take(fabric.Tag(frame, aux.Vlan_tci)) })
	}
}

// Send never blocks. It drops a frame that is over the MTU, or finds the interface down or full.
func (w *Wire) Send(frame []byte) {
	if raw, err := w.traffic.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _, _ = unix.Write(int(fd), slices.Concat(make([]byte, offloadBytes), frame)) })
	}
}

// Close ends Receive.
func (w *Wire) Close() {
	w.probes.Close()
	w.traffic.Close()
}
