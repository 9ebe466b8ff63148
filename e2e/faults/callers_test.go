package faults

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"earmark/internal/testrig"
)

const (
	callerCount = 4
	// mostPause is the longest that a caller waits between two requests.
	mostPause = 500 * time.Millisecond
)

// answer is what a gateway told a caller. A dead letter has no decision.
type answer struct {
	subject
	decision string
}

// callers race for one market's seats through two gateways. Each gives back the seat
// that it gets, and sends every message again until it has an answer. A run without callers has nil.
type callers struct {
	run      *run
	market   *market
	addrs    [2]string
	gateways [2]*testrig.Gateway
	all      []*caller

	answers, resends atomic.Int64
}

type caller struct {
	*callers
	rng *rand.Rand
	// waiting is the subject of the message that has no answer yet, and text is empty if there is none.
	waiting subject
	text    string
}

func newCallers(r *run) *callers {
	c := &callers{run: r, market: r.markets[0]}
	for i := range c.gateways {
		c.gateways[i] = testrig.StartGateway(r.t, r.job)
		c.addrs[i] = c.gateways[i].Addr
	}
	for n := range uint64(callerCount) {
		c.all = append(c.all, &caller{callers: c, rng: rand.New(rand.NewPCG(r.seed, 3+n))})
	}
	return c
}

// start lets the callers go on until ctx ends, which may leave them without an answer.
func (c *callers) start(ctx context.Context, running *sync.WaitGroup) {
	if c == nil {
		return
	}
	for _, caller := range c.all {
		running.Go(func() {
			for ctx.Err() == nil {
				if caller.text == "" {
					caller.askForSeat()
				}
				caller.send()
				select {
				case <-ctx.Done():
				case <-time.After(time.Duration(caller.rng.Int64N(int64(mostPause)))):
				}
			}
		})
	}
}

// finish has each paused caller get its answer and give back its seat.
func (c *callers) finish() {
	if c == nil {
		return
	}
	for _, caller := range c.all {
		c.run.await("a caller's answer", func() bool {
			if caller.text != "" {
				caller.send()
			}
			return caller.text == ""
		})
	}
}

func (c *caller) askForSeat() {
	l, m := c.run.load, c.market
	l.mu.Lock()
	defer l.mu.Unlock()
	a := l.addArrival(m, "call-%d")
	a.options = []option{{resource: seat}}
	if m.terms {
		a.options[0].portion = portion{charges: map[string]int64{seat: unit}, value: unit, size: unit}
	}
	a.scattered = true // a request that was given up may still be written, at any time
	a.text = encode(map[string]any{"id": a.id, "market": m.name, "eligible": []string{seat}})
	c.waiting, c.text = a.subject, a.text
}

// send tries one gateway, or both at once. A short time-out often runs out before the answer.
func (c *caller) send() {
	timeout := pick(c.rng, []string{"3ms", "1s", "1s", "1s"})
	var requests sync.WaitGroup
	var replies [2]testrig.Reply
	for _, i := range pick(c.rng, [][]int{{0}, {0}, {1}, {1}, {0, 1}}) {
		requests.Go(func() {
			if reply, err := testrig.Post(c.addrs[i], "timeout="+timeout, c.text); err == nil {
				replies[i] = reply
			}
		})
	}
	requests.Wait()
	c.hear(replies[:])
}

func (c *caller) hear(replies []testrig.Reply) {
	l := c.run.load
	l.mu.Lock()
	defer l.mu.Unlock()
	var heard *answer
	for _, reply := range replies {
		switch reply.Status {
		case 0, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
			continue
		case http.StatusOK:
			heard = &answer{c.waiting, reply.Body}
		case http.StatusUnprocessableEntity:
			heard = &answer{subject: c.waiting}
		default:
			l.failure.Store(new(fmt.Errorf("a gateway answered %s with %s", c.text, reply.Body)))
			continue
		}
		l.sent.told = append(l.sent.told, *heard)
	}
	if heard == nil {
		c.resends.Add(1)
		return
	}
	c.answers.Add(1)
	c.text = ""
	if c.waiting.kind == "" && strings.Contains(heard.decision, `"status":"assigned"`) {
		f := &followUp{subject: c.waiting.as(release), of: l.sent.arrivals[c.waiting]}
		f.text = encode(map[string]any{"kind": release, "id": f.id, "market": f.market})
		l.sent.messages++
		l.sent.followUps[f.subject] = f
		c.waiting, c.text = f.subject, f.text
	}
}

// replaceOne kills the second gateway and starts another at its address. The first lives through the faults.
func (c *callers) replaceOne() {
	if c == nil {
		return
	}
	c.gateways[1].Kill()
	c.gateways[1] = testrig.StartGatewayAt(c.run.t, c.addrs[1], c.run.job)
}

func (c *callers) watchGateways() {
	if c == nil {
		return
	}
	for _, g := range c.gateways {
		if g != nil && g.Exited() {
			c.run.violated("gateway %d exited by itself, with %s", g.Pid(), g.Ending())
		}
	}
}

func (c *callers) stopGateways() {
	if c == nil {
		return
	}
	for _, g := range c.gateways {
		if code := g.Stop(); code != 0 {
			c.run.violated("gateway %d exited with status %d after SIGTERM", g.Pid(), code)
		}
	}
}

func (c *callers) awaitAnswers(count int64) {
	count += c.answers.Load()
	c.run.await("answers to callers", func() bool { return c.answers.Load() >= count })
}

// killUnderCallers kills each gateway at the moment at which a worker dies in the middle of a batch.
func killUnderCallers(r *run) {
	c := r.load.callers
	for i, gateway := range c.gateways {
		c.awaitAnswers(2 * callerCount)
		c.gateways[i] = nil
		trap := &testrig.Trap{Fate: pick(r.rng, []testrig.Fate{testrig.LoseRequest, testrig.LoseReply})}
		r.setTrap(pick(r.rng, []step{redisCommit, publish, offsetCommit}), trap, func(w *worker) {
			w.kill()
			gateway.Kill()
		})
		r.await("a worker and a gateway to be killed", gateway.Exited)
		r.replaceKilled()
		c.awaitAnswers(callerCount)
		c.gateways[i] = testrig.StartGatewayAt(r.t, c.addrs[i], r.job)
	}
	c.awaitAnswers(2 * callerCount)
}
