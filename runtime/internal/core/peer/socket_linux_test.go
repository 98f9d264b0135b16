package peer

import (
	"net"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// onSocket calls use with a connection's descriptor.
func onSocket(t *testing.T, conn net.Conn, use func(fd int) error) {
	raw, err := conn.(*net.TCPConn).SyscallConn()
	if err == nil {
		_ = raw.Control(func(fd uintptr) { err = use(int(fd)) })
	}
	if err != nil {
		t.Error(err)
	}
}

func TestASocketHasBBROrSaysWhyNot(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	var s sockets
	dialled, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	accepted, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	for _, conn := range []net.Conn{dialled, accepted} {
		// Every kernel has Reno, and this one's default may be BBR.
		onSocket(t, conn, func(fd int) error { return unix.SetsockoptString(fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION, "reno") })
		defer s.adopt(conn).Close()
		onSocket(t, conn, func(fd int) error {
			name, err := unix.GetsockoptString(fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION)
			if has := name == "bbr"; has != (s.SocketProblem() == nil) || has != (CheckSockets() == nil) {
				t.Errorf("the socket has %s; status says %v, and check %v", name, s.SocketProblem(), CheckSockets())
			}
			return err
		})
	}
}

func TestARefusalOfBBRNamesItsCure(t *testing.T) {
	for refusal, cure := range map[error]string{unix.ENOENT: "modprobe tcp_bbr", unix.EPERM: "tcp_allowed_congestion_control"} {
		if err := explainRefusal(refusal); !strings.Contains(err.Error(), cure) {
			t.Errorf("%v is explained by %q", refusal, err)
		}
	}
}
