package testrig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/prometheus/procfs"
)

// Process is a running program whose output goes to a log.
type Process struct {
	t      TB
	cmd    *exec.Cmd
	log    string
	exited chan struct{}
}

// Command prepares a program. It gets none of the developer's own EARMARK_ and
// OTEL_ variables, which could point it at real servers.
func Command(path string, args ...string) *exec.Cmd {
	cmd := exec.Command(path, args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(variable, "EARMARK_") || strings.HasPrefix(variable, "OTEL_")
	})
	dieWithParent(cmd)
	return cmd
}

// Start starts a command and kills it when the test ends. If the test has
// failed, the end of its log is shown.
func Start(t TB, cmd *exec.Cmd) *Process {
	t.Helper()
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	Check(t, err)
	defer func() { _ = log.Close() }()
	cmd.Stderr = log
	if cmd.Stdout == nil {
		cmd.Stdout = log
	}
	Check(t, cmd.Start())
	p := &Process{t: t, cmd: cmd, log: log.Name(), exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait()
		close(p.exited)
	}()
	t.Cleanup(func() {
		p.Kill()
		if t.Failed() {
			t.Logf("%s (pid %d):\n%s", filepath.Base(cmd.Path), p.Pid(), tail(p.Log(), 25))
		}
	})
	return p
}

// Pid returns the process id.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// Log returns all that the process has written.
func (p *Process) Log() string {
	content, _ := os.ReadFile(p.log)
	return string(content)
}

// WaitLog waits until the log holds some text.
func (p *Process) WaitLog(text string) {
	p.t.Helper()
	Eventually(p.t, fmt.Sprintf("%q in the log", text), func() bool {
		exited := p.Exited()
		found := strings.Contains(p.Log(), text)
		if exited && !found {
			p.t.Fatalf("%s exited before logging %q:\n%s", filepath.Base(p.cmd.Path), text, tail(p.Log(), 25))
		}
		return found
	})
}

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// Wait returns the exit status, -1 after a signal.
func (p *Process) Wait() int {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(Patience):
		p.t.Fatalf("%s did not exit", filepath.Base(p.cmd.Path))
	}
	return p.cmd.ProcessState.ExitCode()
}

// Ending names the exit status or the signal of a process that has exited.
func (p *Process) Ending() string { return p.cmd.ProcessState.String() }

// Signal sends a signal, unless the process has ended.
func (p *Process) Signal(signal os.Signal) { _ = p.cmd.Process.Signal(signal) }

// Stop sends SIGTERM and returns the exit status.
func (p *Process) Stop() int {
	p.t.Helper()
	p.Signal(syscall.SIGTERM)
	return p.Wait()
}

// Kill is kill -9. Any goroutine may call it.
func (p *Process) Kill() {
	p.Signal(os.Kill)
	<-p.exited
}

// Memory returns the resident bytes of a running process.
func (p *Process) Memory() int64 { return int64(p.stat().ResidentMemory()) }

// CPU returns the processor time used so far.
func (p *Process) CPU() time.Duration {
	if p.Exited() {
		return p.cmd.ProcessState.UserTime() + p.cmd.ProcessState.SystemTime()
	}
	return time.Duration(p.stat().CPUTime() * float64(time.Second))
}

// stat needs Linux.
func (p *Process) stat() procfs.ProcStat {
	proc, err := procfs.NewProc(p.Pid())
	Check(p.t, err)
	stat, err := proc.Stat()
	Check(p.t, err)
	return stat
}
