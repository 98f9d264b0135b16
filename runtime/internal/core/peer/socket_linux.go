package peer

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"
)

// maxUnsent keeps the backlog of a slow line in gRPC, where streams take turns,
// and out of the socket, where one computation would wait behind another.
const maxUnsent = 256 << 10

// setOptions chooses BBR, which neither takes loss for congestion nor starts
// slowly after a pause. A computation is one burst on an idle connection.
func setOptions(fd int) error {
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, maxUnsent) // it only helps
	return explainRefusal(unix.SetsockoptString(fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION, "bbr"))
}

func explainRefusal(err error) error {
	switch {
	case errors.Is(err, unix.ENOENT):
		return fmt.Errorf("the kernel has not loaded it; run `modprobe tcp_bbr` (%w)", err)
	case errors.Is(err, unix.EPERM):
		return fmt.Errorf("the kernel does not allow it; add bbr to net.ipv4.tcp_allowed_congestion_control, and lock no other on the route (%w)", err)
	}
	return err
}
