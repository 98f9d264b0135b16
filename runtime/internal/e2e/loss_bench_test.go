//go:build linux

package e2e

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// lossyScript deploys five domains with 55 interlinks, so that a flow from a new switch
// sends about 24 MB. What they say to each other leaves by the device "wan", where the
// route asks for CUBIC, and comes back in by it.
const lossyScript = `
sysctl -qw net.ipv4.conf.{all,wan}.{rp_filter=0,accept_local=1}
ip link set lo up
ip link set wan up txqueuelen 20000
ip route add default dev wan table 9 congctl cubic
ip rule add priority 1 iif lo ipproto tcp dport 7400 table 9
ip rule add priority 2 iif lo ipproto tcp sport 7400 table 9
ip rule add priority 3 table local
ip rule delete priority 0

{
  echo "protocol: sealed"
  echo interlinks:
  for n in {0..4}; do for g in {0..10}; do
    echo "  - {from: d$n/g$((2 * g)), to: d$(((n + 1 + g % 4) % 5))/g$((2 * g + 1)), cost: $((1 + (37 * g + 59 * n) % 100))}"
  done; done
} > interlinks.yaml
for n in {0..4}; do
  ip address add 198.18.$n.1 dev lo
  pycro init d$n --prefix 10.$n.0.0/16 --replica r1=198.18.$n.1
  {
    echo "name: d$n"
    echo switches:; for g in {0..21}; do echo "  - {name: g$g, address: 127.0.0.1:$((9550 + n)), device_id: $((g + 1))}"; done
    echo links:; for g in {0..21}; do echo "  - {from: g$g, to: g$(((g + 1) % 22)), cost: $((1 + (53 * g + 17 * n) % 100))}"; done
    echo hosts:; for g in {0..21}; do echo "  - {prefix: 10.$n.$g.0/24, switch: g$g}"; done
  } > d$n/network.yaml
done
pycro init federation d?/card.yaml --interlinks interlinks.yaml
for n in {0..4}; do cp federation.yaml d$n/; done
pycro switch d?/network.yaml > switch.log 2>&1 &
start d{0..4}/r1
for n in {0..4}; do pycro status --wait -c d$n/r1.yaml; done
export PYCRO_CONFIG=d0/r1.yaml`

// lossyWAN is a federation whose packets take 15 ms each way, over the kernel's own TCP.
type lossyWAN struct {
	*Site
	// lost is how many packets of 1,000 are dropped.
	lost          atomic.Int32
	flows, failed int
}

func startLossyWAN(b *testing.B, bin string) *lossyWAN {
	w := &lossyWAN{Site: newSiteWith(b, bin, "unshare", "--net")}
	device, err := openTUN(w.shell.group, "wan")
	check(b, err)
	b.Cleanup(func() { _ = device.Close() })
	go w.reflect(device)
	w.Run(ringScript + lossyScript)
	w.addFlow() // opens the connections, and leaves the members' inputs kept
	return w
}

// openTUN makes a device in the network namespace of a process.
func openTUN(pid int, name string) (*os.File, error) {
	namespace, err := os.Open(fmt.Sprintf("/proc/%d/ns/net", pid))
	if err != nil {
		return nil, err
	}
	defer namespace.Close()
	fd, opened := -1, make(chan error)
	go func() {
		runtime.LockOSThread() // so the thread ends with the goroutine
		request, err := unix.NewIfreq(name)
		if err = errors.Join(err, unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET)); err == nil {
			fd, err = unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
		}
		if err == nil {
			request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
			err = unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
		}
		opened <- err
	}()
	if err := <-opened; err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fd), name), nil
}

// reflect hands each packet back late, or not at all, until the device is closed.
func (w *lossyWAN) reflect(device *os.File) {
	type packet struct {
		data []byte
		due  time.Time
	}
	travelling := make(chan packet, 1<<15)
	defer close(travelling)
	go func() {
		for p := range travelling {
			time.Sleep(time.Until(p.due))
			_, _ = device.Write(p.data) // a failure is one more loss
		}
	}()
	for buffer := make([]byte, 1500); ; {
		n, err := device.Read(buffer)
		if err != nil {
			return
		}
		if rand.Int32N(1000) >= w.lost.Load() {
			travelling <- packet{slices.Clone(buffer[:n]), time.Now().Add(15 * time.Millisecond)}
		}
	}
}

// addFlow times one from a new switch.
func (w *lossyWAN) addFlow() time.Duration {
	w.flows++
	started := time.Now()
	if w.Run(fmt.Sprintf("pycro flow add f%d 10.0.%[1]d.0/24 10.4.3.0/24 --timeout 1m > /dev/null 2>&1 || echo failed", w.flows)) != "" {
		w.failed++
	}
	return time.Since(started)
}

// BenchmarkLossyWAN adds flows over a line that loses packets, or that all domains share
// at 10 Mbit/s. It counts the times that one took another for dead.
func BenchmarkLossyWAN(b *testing.B) {
	if output, err := exec.Command("unshare", "--net", "ip", "tuntap", "add", "mode", "tun").CombinedOutput(); err != nil {
		b.Skipf("skipped: a network namespace and a TUN device need root and ip: %v: %s", err, output)
	}
	names := append([]string{"current"}, strings.Fields(*releaseList)...)
	for _, name := range names {
		b.Run(name, func(b *testing.B) {
			bin := filepath.Join(projectRoot(b), "bin", "release-"+name)
			if name == "current" {
				bin = buildPycro(b)
			}
			for _, line := range []struct {
				name, rate string
				lost       int32
			}{{name: "clean"}, {name: "loss=0.1%", lost: 1}, {name: "loss=0.5%", lost: 5}, {name: "loss=2%", lost: 20}, {name: "rate=10M", rate: "10mbit"}} {
				b.Run(line.name, func(b *testing.B) {
					w := startLossyWAN(b, bin)
					if w.lost.Store(line.lost); line.rate != "" {
						w.Run("tc qdisc replace dev wan root tbf burst 32k latency 100ms rate " + line.rate)
					}
					var times []time.Duration
					for b.Loop() {
						if w.flows == 21 {
							b.Fatal("there are switches for 20 flows: set -benchtime")
						}
						times = append(times, w.addFlow())
					}
					dead, err := strconv.Atoi(w.Run(`cat d?/r1.log | grep -c "left out of new trees" || true`))
					check(b, err)
					b.ReportMetric(median(times).Seconds(), "median-s")
					b.ReportMetric(slices.Max(times).Seconds(), "worst-s")
					b.ReportMetric(float64(w.failed), "failed")
					b.ReportMetric(float64(dead), "taken-for-dead")
				})
			}
		})
	}
}
