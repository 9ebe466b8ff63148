package faults

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"earmark/internal/testrig"
)

// evidence is all that the checker sees. It uses none of the product's code.
type evidence struct {
	sent            *sent
	markets         []*market
	decisions, dead []*kgo.Record
	statuses        map[string]status
	// byResource and byPeriod are two outputs of preprocessor report.
	byResource, byPeriod []row
	thaws                []span
	// observed is when the workers had had long enough to end every hold that had run out.
	observed time.Time

	// answers has each subject's different decisions. Copies are one decision.
	answers map[subject][]*decision
	// lettered has the follow-ups that rightly became dead letters.
	lettered map[subject]bool
	outcomes map[string]int
	found    []string
}

func (e *evidence) problem(format string, args ...any) {
	e.found = append(e.found, fmt.Sprintf(format, args...))
}

// problems lists every way in which the evidence breaks a guarantee.
func (e *evidence) problems() []string {
	e.readDecisions()
	e.readDeadLetters()
	e.checkAnswered()
	e.checkTold()
	e.checkLastRecords()
	byMarket := map[string][]*decision{}
	for s, all := range e.answers {
		byMarket[s.market] = append(byMarket[s.market], all...)
	}
	reports := e.reportsByMarket()
	for _, m := range e.markets {
		l := newLedger(e, m, byMarket[m.name])
		l.replay()
		l.compareStatus(e.statuses[m.name])
		l.compareReport(reports[m.name])
	}
	return e.found
}

func (e *evidence) readDecisions() {
	e.answers, e.outcomes = map[subject][]*decision{}, map[string]int{}
	seen := map[string]bool{}
	for _, record := range e.decisions {
		d := &decision{text: string(record.Value), published: record.Timestamp}
		if err := json.Unmarshal(record.Value, d); err != nil || string(record.Key) != d.ID {
			e.problem("unreadable decision %q with key %q", record.Value, record.Key)
			continue
		}
		if seen[d.text] {
			continue
		}
		seen[d.text] = true
		s := d.subject()
		if e.sent.arrivals[s.as("")] == nil || s.kind != "" && s.kind != expiry && e.sent.followUps[s] == nil {
			e.problem("decision for nothing that was sent: %s", d.text)
			continue
		}
		if strings.Contains(d.text, secret) {
			e.problem("a cap's key is published: %s", d.text)
		}
		e.answers[s] = append(e.answers[s], d)
		e.outcomes[d.outcome()]++
	}
}

// answersTo includes a hold's expiry, which is also the answer to a later release without a part.
func (e *evidence) answersTo(s subject) []*decision {
	if s.kind == release && s.part == "" {
		return slices.Concat(e.answers[s], e.answers[s.as(expiry)])
	}
	return e.answers[s]
}

func (e *evidence) checkAnswered() {
	for s := range e.sent.arrivals {
		if len(e.answers[s]) == 0 {
			e.problem("no decision for %+v", s)
		}
	}
	for s := range e.sent.followUps {
		if len(e.answersTo(s)) == 0 && !e.lettered[s] {
			e.problem("no decision for %+v", s)
		}
	}
}

// checkTold holds what callers heard against the topics.
func (e *evidence) checkTold() {
	for _, told := range e.sent.told {
		isPublished := slices.ContainsFunc(e.answersTo(told.subject), func(d *decision) bool { return d.text == told.decision })
		if !isPublished && (told.decision != "" || !e.lettered[told.subject]) {
			e.problem("the caller of %+v was told what was not published for it: %q", told.subject, told.decision)
		}
	}
}

// readDeadLetters checks that junk was buried, and else only follow-ups that could not find their arrival.
func (e *evidence) readDeadLetters() {
	e.lettered = map[subject]bool{}
	buried := map[string]bool{}
	for _, record := range e.dead {
		text, cause := string(record.Value), testrig.Header(record, "earmark-cause")
		buried[text] = true
		if cause != "" && e.sent.junk[text] == cause {
			continue
		}
		var message struct{ Market, ID, Kind, Part string }
		_ = json.Unmarshal(record.Value, &message) // it is then no follow-up that was sent
		f := e.sent.followUps[subject{market: message.Market, id: message.ID, kind: message.Kind, part: message.Part}]
		if cause == "unknown_release" && f != nil && e.mayMissItsArrival(f) {
			e.lettered[f.subject] = true
		} else {
			e.problem("dead letter (%s) for %s", cause, text)
		}
	}
	for text := range e.sent.junk {
		if !buried[text] {
			e.problem("no dead letter for %s", text)
		}
	}
}

// mayMissItsArrival is true of a follow-up that overtakes where that is not remembered,
// and of one whose arrival Redis may have lost unnoticed.
func (e *evidence) mayMissItsArrival(f *followUp) bool {
	m := f.of.to
	if f.overtakes && (!m.remembersEarly || m.mayHaveForgotten()) {
		return true
	}
	return slices.ContainsFunc(e.answers[f.of.subject], m.excuses)
}
