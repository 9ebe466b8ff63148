package gateway

import (
	"errors"
	"io"
	"sync/atomic"
)

const (
	// maxHeldBytes bounds the bodies of the requests in flight, and apart from them the
	// messages that wait to be written. It is above the largest body that can be allowed.
	maxHeldBytes = 64 << 20
	// messageOverhead is about what a message takes beside its text, its answer included.
	messageOverhead = 512
)

var errOverloaded = errors.New("overloaded")

// An allowance is an amount that many share, and for which none waits.
type allowance struct {
	limit int64
	used  atomic.Int64
}

func (a *allowance) take(amount int) bool {
	if a.used.Add(int64(amount)) > a.limit {
		a.give(amount)
		return false
	}
	return true
}

func (a *allowance) give(amount int) { a.used.Add(-int64(amount)) }

// budget is what the requests in flight may hold together.
type budget struct{ requests, bytes allowance }

// A lease is one request's part of the budget.
type lease struct {
	budget   *budget
	bytes    int
	inFlight bool
}

// admit counts a request as in flight. That begins only once its body is read, so
// that slow clients take no places from others.
func (l *lease) admit(messages int) bool {
	l.inFlight = l.budget.requests.take(1)
	return l.inFlight && l.grow(messages*messageOverhead)
}

func (l *lease) grow(bytes int) bool {
	if !l.budget.bytes.take(bytes) {
		return false
	}
	l.bytes += bytes
	return true
}

func (l *lease) end() {
	l.budget.bytes.give(l.bytes)
	if l.inFlight {
		l.budget.requests.give(1)
	}
}

// metered charges a body as it comes, so that a client cannot hold memory by only announcing it.
type metered struct {
	body  io.Reader
	lease *lease
}

func (m metered) Read(buffer []byte) (int, error) {
	n, err := m.body.Read(buffer)
	if !m.lease.grow(n) {
		return 0, errOverloaded
	}
	return n, err
}
