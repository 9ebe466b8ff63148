package gateway

import (
	"context"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/segmentio/kafka-go"

	"earmark/internal/format/caller"
	"earmark/producer"
)

func (g *Gateway) serveMessages(w http.ResponseWriter, r *http.Request) {
	visit := g.signals.begin(r)
	status := http.StatusOK
	if failure := g.exchange(w, r, &visit); failure != nil {
		status = failure.Status
		failure.write(w)
	}
	g.signals.end(&visit, status)
}

// exchange replies with the request's decisions, or else returns its problem.
func (g *Gateway) exchange(w http.ResponseWriter, r *http.Request, visit *visit) *problem {
	if denied := g.authorize(r); denied != nil {
		return denied
	}
	timeout, failure := timeoutOf(r.URL.RawQuery)
	if failure != nil {
		return failure
	}
	lease := &lease{budget: &g.budget}
	defer lease.end()
	body, failure := g.readBody(w, r, lease)
	if failure != nil {
		return failure
	}
	texts, isArray, failure := split(body)
	if failure != nil {
		return failure
	}
	if !lease.admit(len(texts)) {
		return overloaded
	}
	answers, failure := g.ask(r.Context(), texts, timeout, visit)
	if failure != nil {
		return failure
	}
	g.signals.count(answers)
	if isArray {
		reply(w, arrayOf(answers))
		return nil
	}
	if answers[0].problem == nil {
		reply(w, answers[0].decision)
	}
	return answers[0].problem
}

// ask sends the messages that are sound, and returns an answer for each of all.
func (g *Gateway) ask(ctx context.Context, texts [][]byte, timeout time.Duration, visit *visit) ([]answer, *problem) {
	deadline, trace := visit.began.Add(timeout), visit.traceHeaders
	c := g.calls.open(len(texts))
	waitsUntil := caller.WaitsUntil(deadline.Add(g.clocks.lead()), g.Topics.Assignments)
	letters := make([]letter, 0, len(texts))
	for i, text := range texts {
		m, refusal := check(text)
		if refusal != nil {
			g.calls.settle(c, i, answer{problem: refusal})
			continue
		}
		headers := append(make([]kafka.Header, 0, 2+len(trace)), g.calls.ticket(c, i))
		if m.isFollowUp {
			c.mustBeSent = true
		} else {
			headers = append(headers, waitsUntil)
		}
		// With the market as their key, its messages are decided in the order in which they are
		// written. So an array keeps its order, and no follow-up overtakes its arrival.
		record := producer.Record{Key: m.market, Value: m.text, Headers: append(headers, trace...)}
		letters = append(letters, letter{record: record, call: c, place: i})
	}
	if len(letters) == 0 {
		g.calls.close(c)
		return c.answers, nil
	}
	backlog := &g.outbox.laneOf(letters[0].record.Key).backlog
	place := backlog.join(len(letters), timeout, time.Now())
	if place != nil {
		defer backlog.leave(place)
	}
	if place == nil || !g.outbox.post(letters) {
		g.calls.close(c)
		return nil, overloaded
	}

	patience := time.NewTimer(time.Until(deadline))
	defer patience.Stop()
	select {
	case <-c.done:
	case <-patience.C:
	case <-ctx.Done():
	case <-g.givingUp:
	}
	if unanswered := g.calls.close(c); unanswered == len(letters) {
		return nil, timedOut
	}
	return c.answers, nil
}

func arrayOf(answers []answer) []byte {
	text := []byte{'['}
	if len(answers) > 0 {
		text = slices.Grow(text, len(answers)*(len(answers[0].decision)+8))
	}
	for i, a := range answers {
		if i > 0 {
			text = append(text, ',')
		}
		if a.problem != nil {
			text = append(text, a.problem.json()...)
		} else {
			text = append(text, a.decision...)
		}
	}
	return append(text, ']')
}

func reply(w http.ResponseWriter, body []byte) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	_, _ = w.Write(body) // a caller who has left sends the id again
}
