package bmv2

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/p4/program"
)

const (
	// grpcAddress is in the switch's own namespace, so it is always free.
	grpcAddress  = "127.0.0.1:9559"
	startTimeout = time.Minute
	keptOutput   = 2048
)

// process is one switch, which may be started and killed many times.
type process struct {
	fabric.Switch
	options Options
	ns      *namespace
	relay   *relay
	ports   []uint32

	mu      sync.Mutex
	running *run
	crash   error
}

// run is one life of a switch.
type run struct {
	command *exec.Cmd
	ended   chan struct{}
	cause   error // these two may be read once it has ended
	output  []byte
}

// Write keeps the end of the switch's output.
func (r *run) Write(data []byte) (int, error) {
	r.output = append(r.output, data...)
	r.output = r.output[max(0, len(r.output)-keptOutput):]
	return len(data), nil
}

func (r *run) hasEnded() bool {
	select {
	case <-r.ended:
		return true
	default:
		return false
	}
}

func newProcess(sw fabric.Switch, options Options) (*process, error) {
	ns, err := newNamespace()
	if err != nil {
		return nil, err
	}
	p := &process{Switch: sw, options: options, ns: ns}
	if p.relay, err = newRelay(p.dial); err != nil {
		ns.close()
		return nil, err
	}
	return p, nil
}

func (p *process) dial() (conn net.Conn, err error) {
	err = p.ns.do(func() (err error) {
		conn, err = net.Dial("tcp", grpcAddress)
		return err
	})
	return conn, err
}

func (p *process) command() *exec.Cmd {
	args := []string{"--no-p4", "--device-id", fmt.Sprint(p.DeviceID), "--log-console", "--log-level", "error"}
	for _, port := range p.ports {
		args = append(args, "--interface", fmt.Sprintf("%d@%s", port, portInterface(port)))
	}
	args = append(args, "--", "--grpc-server-addr", grpcAddress, "--cpu-port", fmt.Sprint(program.CPUPort), "--priority-queues", "3")
	command := exec.Command(p.options.Binary, append(args, p.options.TargetArgs...)...)
	// In a group of its own, a switch outlives Ctrl-C until Close ends it.
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
	command.WaitDelay = time.Second
	return command
}

func (p *process) start(ctx context.Context) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.running != nil && !p.running.hasEnded() {
		return nil
	}
	p.kill()
	r := &run{command: p.command(), ended: make(chan struct{})}
	r.command.Stdout, r.command.Stderr = r, r
	started := make(chan struct{})
	go func() {
		defer close(r.ended)
		// The parent-death signal follows the thread that forked, so that
		// thread is kept for as long as the switch runs.
		r.cause = p.ns.do(func() error {
			if err := r.command.Start(); err != nil {
				return err
			}
			close(started)
			return r.command.Wait()
		})
	}()
	select {
	case <-started:
	case <-r.ended:
		return p.failure(r)
	}
	p.running = r
	if err := p.awaitListening(ctx); err != nil {
		p.kill()
		return err
	}
	return nil
}

func (p *process) awaitListening(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for {
		if conn, err := p.dial(); err == nil {
			return conn.Close()
		}
		select {
		case <-p.running.ended:
			return p.failure(p.running)
		case <-ctx.Done():
			return fmt.Errorf("wait for switch %q to listen: %w", p.Name, ctx.Err())
		case <-time.After(20 * time.Millisecond):
		}
	}
}

func (p *process) failure(r *run) error {
	cause := "exit status 0"
	if r.cause != nil {
		cause = r.cause.Error()
	}
	return fmt.Errorf("switch %q: %s ended (%s): %q", p.Name, filepath.Base(p.options.Binary), cause, bytes.TrimSpace(r.output))
}

func (p *process) stop() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.kill()
}

func (p *process) kill() {
	r := p.running
	if r == nil {
		return
	}
	if r.hasEnded() {
		p.crash = p.failure(r)
	}
	_ = r.command.Process.Kill() // fails only if it has ended
	<-r.ended
	p.running = nil
}

// close returns the last crash, if there was one.
func (p *process) close() error {
	p.stop()
	p.relay.close()
	p.ns.close()
	return p.crash
}

// busy reports whether a thread of the switch runs, or waits for a CPU.
func (p *process) busy() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.running == nil {
		return false
	}
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/stat", p.running.command.Process.Pid))
	for _, path := range threads {
		if stat, err := os.ReadFile(path); err == nil && bytes.Contains(stat, []byte(") R ")) {
			return true
		}
	}
	return false
}
