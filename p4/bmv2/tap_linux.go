package bmv2

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/pycro-sdn/pycro/p4/fabric"
)

const tapBufferBytes = 32 << 20

// tap is a packet socket on every interface of the wiring. Being one socket,
// it sees a frame's hops in order.
type tap struct {
	file   *os.File
	socket syscall.RawConn
	ended  chan struct{}

	mu       sync.Mutex
	watchers []*watcher
}

// watcher is given each frame that reaches the wiring, and must copy what it keeps.
type watcher func(index int, frame []byte)

func openTap(ns *namespace) (*tap, error) {
	t := &tap{ended: make(chan struct{})}
	err := ns.do(func() error {
		everyProtocol := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, int(everyProtocol))
		if err != nil {
			return err
		}
		t.file = os.NewFile(uintptr(fd), "tap")
		// In a user namespace only the ordinary limit can be had.
		if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, tapBufferBytes) != nil {
			err = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, tapBufferBytes)
		}
		return errors.Join(err, unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1),
			unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_AUXDATA, 1))
	})
	if err == nil {
		t.socket, err = t.file.SyscallConn()
	}
	if err != nil {
		t.file.Close()
		return nil, fmt.Errorf("open a packet socket (needs CAP_NET_RAW): %w", err)
	}
	go t.read()
	return t, nil
}

func (t *tap) read() {
	defer close(t.ended)
	buffer, control := make([]byte, 2*linkMTU), make([]byte, unix.CmsgSpace(binary.Size(unix.TpacketAuxdata{})))
	// Read waits whenever the socket is empty, and fails once it is closed.
	_ = t.socket.Read(func(fd uintptr) bool {
		for {
			length, controlLength, _, from, err := unix.Recvmsg(int(fd), buffer, control, 0)
			if errors.Is(err, unix.EAGAIN) {
				return false
			}
			if link, ok := from.(*unix.SockaddrLinklayer); ok && err == nil {
				t.notify(link.Ifindex, restoreTag(buffer[:length], control[:controlLength]))
			}
		}
	})
}

// restoreTag puts back the VLAN tag that the kernel takes off each frame it receives.
func restoreTag(frame, control []byte) []byte {
	var aux unix.TpacketAuxdata
	_, err := binary.Decode(control[min(unix.CmsgLen(0), len(control)):], binary.NativeEndian, &aux)
	if err != nil || aux.Status&unix.TP_STATUS_VLAN_VALID == 0 {
		return frame
	}
	return fabric.Tag(frame, aux.Vlan_tci)
}

func (t *tap) notify(index int, frame []byte) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, w := range t.watchers {
		(*w)(index, frame)
	}
}

// watch calls w, one frame at a time, until stop has returned.
func (t *tap) watch(w watcher) (stop func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.watchers = append(t.watchers, &w)
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.watchers = slices.DeleteFunc(t.watchers, func(other *watcher) bool { return other == &w })
	}
}

func (t *tap) send(index int, frame []byte) (err error) {
	closed := t.socket.Write(func(fd uintptr) bool {
		err = unix.Sendto(int(fd), frame, 0, &unix.SockaddrLinklayer{Ifindex: index})
		return !errors.Is(err, unix.EAGAIN)
	})
	return errors.Join(closed, err)
}

func (t *tap) close() {
	t.file.Close()
	<-t.ended
}
