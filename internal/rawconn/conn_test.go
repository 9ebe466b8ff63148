package rawconn_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"earmark/internal/rawconn"
	"earmark/internal/testrig"
)

func connected(t *testing.T) (near, far *net.TCPConn) {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	testrig.Check(t, err)
	defer func() { _ = listener.Close() }()
	near, err = net.DialTCP("tcp", nil, listener.Addr().(*net.TCPAddr))
	testrig.Check(t, err)
	far, err = listener.AcceptTCP()
	testrig.Check(t, err)
	t.Cleanup(func() { _, _ = near.Close(), far.Close() })
	return near, far
}

func TestBytesComeThroughWholeWhateverTheirPieces(t *testing.T) {
	near, far := connected(t)
	testrig.Check(t, near.SetWriteBuffer(64<<10)) // so that writes are cut short, and must wait
	sent := make([]byte, 8<<20)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(sent)
	size := func(random *rand.Rand) int { return random.IntN(1 << random.IntN(20)) }
	go func() {
		defer func() { _ = near.Close() }()
		writer, random := rawconn.Wrap(near), rand.New(rand.NewPCG(1, 2))
		for rest := sent; len(rest) > 0; {
			piece := rest[:min(size(random), len(rest))]
			if n, err := writer.Write(piece); n != len(piece) || err != nil {
				t.Errorf("wrote %d of %d bytes: %v", n, len(piece), err)
				return
			}
			rest = rest[len(piece):]
		}
	}()

	reader, random := rawconn.Wrap(far), rand.New(rand.NewPCG(3, 4))
	var got []byte
	for {
		piece := make([]byte, size(random))
		n, err := reader.Read(piece)
		if errors.Is(err, io.EOF) {
			break
		}
		testrig.Check(t, err)
		got = append(got, piece[:n]...)
	}
	if !bytes.Equal(got, sent) {
		t.Errorf("the %d bytes read are not the %d written", len(got), len(sent))
	}
}

func TestFailuresAreThoseOfAPlainConnection(t *testing.T) {
	read := func(c net.Conn) error { _, err := c.Read(make([]byte, 1)); return err }
	flood := func(c net.Conn) (err error) {
		for err == nil {
			_, err = c.Write(make([]byte, 100<<10))
		}
		return err
	}
	reset := func(_, far *net.TCPConn) { _, _ = far.SetLinger(0), far.Close() }
	expire := func(near, _ *net.TCPConn) { _ = near.SetDeadline(time.Now().Add(20 * time.Millisecond)) }
	closeSoon := func(near, _ *net.TCPConn) { time.AfterFunc(20*time.Millisecond, func() { _ = near.Close() }) }
	ports := regexp.MustCompile(`:\d+`)
	for name, c := range map[string]struct {
		fault func(near, far *net.TCPConn)
		use   func(net.Conn) error
	}{
		"read to the end":       {func(_, far *net.TCPConn) { _ = far.Close() }, read},
		"read after a reset":    {reset, read},
		"read past a deadline":  {expire, read},
		"read while closed":     {closeSoon, read},
		"write after a reset":   {reset, func(c net.Conn) error { _ = read(c); return flood(c) }},
		"write past a deadline": {expire, flood},
		"write while closed":    {closeSoon, flood},
	} {
		failure := func(wrap func(net.Conn) net.Conn) string {
			near, far := connected(t)
			c.fault(near, far)
			err := c.use(wrap(near))
			return ports.ReplaceAllString(fmt.Sprintf("%T %v, timeout %t", err, err, os.IsTimeout(err)), "")
		}
		if got, want := failure(rawconn.Wrap), failure(func(plain net.Conn) net.Conn { return plain }); got != want {
			t.Errorf("%s: got %s, want %s", name, got, want)
		}
	}
}

// The bytes come from another process, since a timer in this one would wake the monitor.
func TestWorkThatFollowsAReadIsStillInterrupted(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	near, far := connected(t)
	socket, err := far.File()
	testrig.Check(t, err)
	defer func() { _ = socket.Close() }()
	// The first byte ends a quiet spell, and the second comes in the midst of traffic.
	sender := exec.CommandContext(t.Context(), "sh", "-c", "sleep 0.2; printf a; read -r answer; sleep 0.002; printf b")
	sender.Stdin, sender.Stdout = socket, socket
	testrig.Check(t, sender.Start())
	reader := rawconn.Wrap(near)
	for range 2 {
		_, err := reader.Read(make([]byte, 1))
		testrig.Check(t, err)
		var otherRan atomic.Bool
		go otherRan.Store(true)
		for began := time.Now(); !otherRan.Load(); {
			if time.Since(began) > 20*time.Second {
				t.Fatal("no other goroutine got to run")
			}
		}
		_, err = reader.Write([]byte("\n"))
		testrig.Check(t, err)
	}
	testrig.Check(t, sender.Wait())
}
