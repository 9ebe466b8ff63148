package gateway

import (
	"bytes"
	"crypto/rand"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/segmentio/kafka-go"

	"earmark/internal/format/caller"
)

// An answer is a decision as it was published, or why there is none.
type answer struct {
	decision []byte
	problem  *problem
}

func (a *answer) isSet() bool { return a.decision != nil || a.problem != nil }

// A call is one request's wait for its answers.
type call struct {
	number uint64
	// mustBeSent means that it has a follow-up, which is of use though its caller has left.
	mustBeSent bool
	// done is closed when every message has its answer.
	done   chan struct{}
	closed atomic.Bool

	// These are guarded by the mutex of calls, until the call is closed.
	answers    []answer
	unanswered int
}

// isWanted reports whether the call's messages are still to be written.
func (c *call) isWanted() bool { return c.mustBeSent || !c.closed.Load() }

// calls are those that wait. A ticket names this process, a call and a place in it.
// So a repeated id, from any caller, gets the answer to its own record.
type calls struct {
	prefix []byte // of this process's tickets

	mu      sync.Mutex
	last    uint64
	waiting map[uint64]*call
}

func newCalls() *calls {
	return &calls{prefix: []byte(rand.Text()[:13] + "-"), waiting: map[uint64]*call{}}
}

func (all *calls) open(messages int) *call {
	c := &call{done: make(chan struct{}), answers: make([]answer, messages), unanswered: messages}
	all.mu.Lock()
	defer all.mu.Unlock()
	all.last++
	c.number = all.last
	all.waiting[c.number] = c
	return c
}

func (all *calls) ticket(c *call, place int) kafka.Header {
	text := append(make([]byte, 0, 32), all.prefix...)
	return kafka.Header{Key: caller.TicketHeader, Value: strconv.AppendUint(text, c.number*maxMessages+uint64(place), 10)}
}

// find returns the call that waits for a record with these headers, or nil.
func (all *calls) find(headers []kafka.Header) (_ *call, place int) {
	digits, isOurs := bytes.CutPrefix(caller.Ticket(headers), all.prefix)
	if !isOurs {
		return nil, 0
	}
	serial, err := strconv.ParseUint(string(digits), 10, 64)
	if err != nil {
		return nil, 0
	}
	all.mu.Lock()
	defer all.mu.Unlock()
	return all.waiting[serial/maxMessages], int(serial % maxMessages)
}

// settle takes a message's first answer. A decision may be published more than once.
func (all *calls) settle(c *call, place int, a answer) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if c.closed.Load() || place >= len(c.answers) || c.answers[place].isSet() {
		return
	}
	c.answers[place] = a
	c.unanswered--
	if c.unanswered == 0 {
		close(c.done)
	}
}

// close ends the wait. It returns how many messages had no answer, and have now timed out.
func (all *calls) close(c *call) int {
	all.mu.Lock()
	c.closed.Store(true)
	delete(all.waiting, c.number)
	all.mu.Unlock()
	for i := range c.answers {
		if !c.answers[i].isSet() {
			c.answers[i].problem = timedOut
		}
	}
	return c.unanswered
}
