package main

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"earmark/internal/testrig"
)

// mostBodies is how many different arrivals callers hold. Later ones are these with new ids.
const mostBodies = 200_000

// callers are HTTP connections that send a load. They write requests by hand, since
// a client as costly as the servers would make every ratio look closer to 1.
type callers struct {
	addr, query string
	connections int
	// each is the messages in a request. More than one make an array.
	each int
	// rate is the schedule in requests a second. With 0, each connection sends as soon as it is answered.
	rate float64
	// requests is how many to send, unless the context ends first.
	requests int
}

// replies is what callers got.
type replies struct {
	took     time.Duration
	statuses map[int]int
	// waits has, in the order of the schedule, each request's time from when it was due.
	waits []time.Duration
}

func (r replies) count() (all int) {
	for _, n := range r.statuses {
		all += n
	}
	return all
}

// wantAllDecided fails a run whose figure would count errors as answers.
func (r replies) wantAllDecided(t testrig.TB) replies {
	if r.statuses[http.StatusOK] != r.count() {
		t.Fatalf("the requests got the statuses %v", r.statuses)
	}
	return r
}

func millisOf(waits []time.Duration) millis {
	waits = slices.Sorted(slices.Values(waits))
	at := func(place int) float64 { return waits[place].Seconds() * 1000 }
	return millis{p50: at(len(waits) / 2), p99: at(len(waits) * 99 / 100), longest: at(len(waits) - 1)}
}

// bodies returns the load's first arrivals.
func (l *load) bodies() [][]byte {
	some := *l
	some.arrivals = min(l.arrivals, mostBodies)
	l.ids, l.values = some.messages()
	return l.values
}

// run sends the bodies in turn, with ids that no earlier run had.
func (c callers) run(ctx context.Context, t testrig.TB, bodies [][]byte) replies {
	result := replies{statuses: map[int]int{}}
	var lines []*line
	for range c.connections {
		conn, err := net.Dial("tcp", c.addr)
		testrig.Check(t, err)
		defer func() { _ = conn.Close() }()
		lines = append(lines, &line{conn: conn, in: bufio.NewReader(conn)})
	}

	var mu sync.Mutex
	var next atomic.Int64
	began := time.Now()
	calling, ctx := errgroup.WithContext(ctx)
	for _, l := range lines {
		calling.Go(func() error {
			for n := int(next.Add(1) - 1); n < c.requests && ctx.Err() == nil; n = int(next.Add(1) - 1) {
				due := time.Now()
				if c.rate > 0 {
					due = began.Add(time.Duration(float64(n) / c.rate * float64(time.Second)))
					time.Sleep(time.Until(due))
				}
				status, err := l.call(c, bodies)
				if err != nil {
					return err
				}
				mu.Lock()
				result.statuses[status]++
				result.waits = append(result.waits, make([]time.Duration, max(n+1-len(result.waits), 0))...)
				result.waits[n] = time.Since(due)
				mu.Unlock()
			}
			return nil
		})
	}
	testrig.Check(t, calling.Wait())
	result.took = time.Since(began)
	return result
}

// line is one connection.
type line struct {
	conn          net.Conn
	in            *bufio.Reader
	body, request []byte
	reply         bytes.Buffer
}

var lastID atomic.Int64

// call returns the status. An array with a problem in it counts as timed out.
func (l *line) call(c callers, bodies [][]byte) (int, error) {
	const idStart = len(`{"id":"`)
	l.body = l.body[:0]
	for range c.each {
		n := lastID.Add(1)
		// A backlog's ids start with 0.
		l.body = fmt.Appendf(l.body, `,{"id":"1%011d`, n)
		l.body = append(l.body, bodies[int(n)%len(bodies)][idStart+12:]...)
	}
	body := l.body[1:]
	if c.each > 1 {
		l.body[0] = '['
		l.body = append(l.body, ']')
		body = l.body
	}
	l.request = fmt.Appendf(l.request[:0], "POST /v1/messages%s HTTP/1.1\r\nHost: %s\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s",
		c.query, c.addr, len(body), body)
	if _, err := l.conn.Write(l.request); err != nil {
		return 0, err
	}
	response, err := http.ReadResponse(l.in, nil)
	if err != nil {
		return 0, err
	}
	l.reply.Reset()
	if _, err := io.Copy(&l.reply, response.Body); err != nil {
		return 0, err
	}
	if response.StatusCode == http.StatusOK && bytes.Contains(l.reply.Bytes(), []byte(`"cause":`)) {
		return http.StatusGatewayTimeout, response.Body.Close()
	}
	return response.StatusCode, response.Body.Close()
}
