package testrig

import (
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// Fate is what becomes of a request that a Trap catches.
type Fate int

const (
	// LoseRequest ends the connection before the server sees the request.
	LoseRequest Fate = iota
	// LoseReply ends it once the server has carried the request out.
	LoseReply
	// Delay passes the request on when Then returns, even if the client has gone.
	Delay
)

// Trap catches the first matching request in any of the proxies it is set in.
type Trap struct {
	// Match is given a Kafka request after its length, or a run of Redis commands.
	Match func(request []byte) bool
	Fate  Fate
	// Always catches every match, not only the first.
	Always bool
	// Then, if set, runs while the client still waits.
	Then func(*Proxy)

	caught, sprung, answered atomic.Bool
}

// Sprung reports whether a request was caught and Then has returned.
func (t *Trap) Sprung() bool { return t.sprung.Load() }

// Answered reports whether a Kafka broker has replied to the request that was caught.
func (t *Trap) Answered() bool { return t.answered.Load() }

func (t *Trap) spring(p *Proxy) {
	if t.Then != nil {
		t.Then(p)
	}
	t.sprung.Store(true)
}

// Proxy stands before the servers of one cluster, a port for each. It rewrites
// the addresses that they announce, so a client never finds a way round it.
type Proxy struct {
	fronts map[string]string // by server address
	trap   atomic.Pointer[Trap]
	delay  atomic.Int64 // a time.Duration

	mu    sync.Mutex
	down  bool
	conns map[net.Conn]bool
}

func startProxy(t TB, servers []string, relay func(p *Proxy, client, server net.Conn)) *Proxy {
	t.Helper()
	p := &Proxy{fronts: map[string]string{}, conns: map[net.Conn]bool{}}
	t.Cleanup(p.Cut)
	listeners := map[string]net.Listener{}
	for _, server := range servers {
		listener, err := net.Listen("tcp", Loopback(FreePort(t)))
		Check(t, err)
		t.Cleanup(func() { _ = listener.Close() })
		p.fronts[server], listeners[server] = listener.Addr().String(), listener
	}
	for server, listener := range listeners {
		go func() {
			for {
				client, err := listener.Accept()
				if err != nil {
					return
				}
				go p.serve(client, server, relay)
			}
		}()
	}
	return p
}

func (p *Proxy) serve(client net.Conn, address string, relay func(p *Proxy, client, server net.Conn)) {
	defer p.drop(client)
	if !p.admit(client) {
		return
	}
	server, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	defer p.drop(server)
	if p.admit(server) {
		relay(p, client, server)
	}
}

func (p *Proxy) admit(conn net.Conn) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.conns[conn] = true
	return !p.down
}

func (p *Proxy) drop(conn net.Conn) {
	_ = conn.Close()
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.conns, conn)
}

// Front returns the address that stands for a server's.
func (p *Proxy) Front(server string) string { return p.fronts[server] }

// Set arms a trap in place of any other; nil disarms.
func (p *Proxy) Set(trap *Trap) { p.trap.Store(trap) }

// SetDelay makes every request wait so long, as on the way to a distant server.
func (p *Proxy) SetDelay(delay time.Duration) { p.delay.Store(int64(delay)) }

// inspect says whether a request goes on, and returns the trap that caught it, if any.
func (p *Proxy) inspect(request []byte) (caught *Trap, pass bool) {
	time.Sleep(time.Duration(p.delay.Load()))
	trap := p.trap.Load()
	if trap == nil || !trap.Match(request) || trap.caught.Swap(true) && !trap.Always {
		return nil, true
	}
	if trap.Fate == LoseReply {
		return trap, true
	}
	trap.spring(p)
	return trap, trap.Fate == Delay
}

// Cut ends every connection and hangs up on new ones until Mend.
func (p *Proxy) Cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.down = true
	for conn := range p.conns {
		_ = conn.Close()
	}
}

// Mend undoes Cut.
func (p *Proxy) Mend() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.down = false
}
