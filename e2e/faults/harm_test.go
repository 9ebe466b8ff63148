package faults

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

var noon = time.Date(2026, 3, 2, 12, 0, 0, 0, time.UTC)

// A harm is planted in evidence that keeps every guarantee.
type harm struct {
	old, new string // in the first decision that has old
	spoil    func(*evidence)
}

// plantEach wants no problem without a harm, and with each one a problem that has its key.
// A decision is written from its id on, and its time is noon unless it has another.
func plantEach(t *testing.T, sound func() (*evidence, []string), harms map[string]harm) {
	harms[""] = harm{}
	for want, h := range harms {
		e, decisions := sound()
		all := strings.Join(decisions, "\n")
		if !strings.Contains(all, h.old) {
			t.Errorf("no decision has %s", h.old)
		}
		for text := range strings.Lines(strings.Replace(all, h.old, h.new, 1)) {
			value := `{"market":"m","period":"day-0","time":"2026-03-02T12:00:00Z","id":"` + strings.TrimSpace(text) + "}"
			e.decisions = append(e.decisions, &kgo.Record{Key: []byte(text[:1]), Value: []byte(value), Timestamp: noon.Add(time.Minute)})
		}
		if h.spoil != nil {
			h.spoil(e)
		}
		want, _, _ = strings.Cut(want, "#") // what follows tells harms with one message apart
		if got := strings.Join(e.problems(), "\n"); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("want %q after %s became %s, got:\n%s", want, h.old, h.new, got)
		}
	}
}

func newEvidence(m *market) *evidence {
	return &evidence{markets: []*market{m}, observed: noon.Add(time.Minute),
		sent: &sent{arrivals: map[subject]*arrival{}, followUps: map[subject]*followUp{}}}
}

func (e *evidence) addArrival(id string, options ...option) *arrival {
	a := &arrival{subject: subject{market: "m", id: id}, to: e.markets[0], time: noon, options: options}
	e.sent.arrivals[a.subject] = a
	return a
}

func (e *evidence) arrival(id string) *arrival { return e.sent.arrivals[subject{market: "m", id: id}] }

func (e *evidence) addFollowUp(id, kind, part string) *followUp {
	f := &followUp{subject: subject{market: "m", id: id, kind: kind, part: part}, of: e.arrival(id), time: noon, written: noon}
	e.sent.followUps[f.subject] = f
	return f
}

func (e *evidence) changeStatus(change func(*status)) {
	s := e.statuses["m"]
	change(&s)
	e.statuses["m"] = s
}

func deadLetter(text, cause string) *kgo.Record {
	return &kgo.Record{Value: []byte(text), Headers: []kgo.RecordHeader{{Key: "earmark-cause", Value: []byte(cause)}}}
}

// soundCounts is a market without terms: a takes the only unit, b is refused, and a's release lets c have half.
func soundCounts() (*evidence, []string) {
	e := newEvidence(&market{name: "m", resources: map[string]*resource{"r": {capacity: unit}}})
	for _, id := range []string{"a", "b", "c"} {
		e.addArrival(id, option{resource: "r"})
	}
	e.addFollowUp("a", release, "").of.releasedLast = true
	e.sent.junk = map[string]string{"{": "malformed"}
	e.dead = []*kgo.Record{deadLetter("{", "malformed")}
	e.statuses = map[string]status{"m": {Period: "day-0", Decided: 4, Resources: []usage{{ID: "r", Capacity: 1, Used: 0.5}}}}
	e.byResource = []row{{Market: "m", Period: "day-0", Resource: "r", Cost: 0.5}}
	e.byPeriod = []row{{Market: "m", Period: "day-0", Assigned: 1, Refused: 1, Value: 0.5}}
	return e, []string{
		`a","seq":1,"status":"assigned","resource":"r"`,
		`b","seq":2,"status":"unassigned"`,
		`a","seq":3,"status":"released","reason":"released","resource":"r","arrival":{"period":"day-0","seq":1}`,
		`c","seq":4,"status":"assigned","shares":[{"resource":"r","amount":0.5}]`,
		`b","seq":2,"status":"unassigned"`,
	}
}

func TestCheckerFindsEachKindOfHarm(t *testing.T) {
	const refused, twice = `b","seq":2,"status":"unassigned"`, `b","seq":2,"status":"assigned","resource":"r"`
	recovered := func(r recovery) func(*evidence) {
		r.Period, r.Decided = "day-0", 4
		return func(e *evidence) { e.markets[0].recovery, e.markets[0].harmed = &r, true }
	}
	scheduled := func(night midnight) func(*evidence) {
		return func(e *evidence) { e.markets[0].midnight = &night }
	}
	copyLate := func(e *evidence) {
		e.thaws = []span{{from: []int64{1}, to: []int64{9}}}
		e.decisions = append(e.decisions, &kgo.Record{Key: e.decisions[0].Key, Value: e.decisions[0].Value, Offset: 9})
	}
	// told has the caller of b hear one of the decisions, or of a dead letter.
	told := func(decision int) func(*evidence) {
		return func(e *evidence) {
			e.sent.told = []answer{{subject: e.arrival("b").subject}}
			if decision >= 0 {
				e.sent.told[0].decision = string(e.decisions[decision].Value)
			}
		}
	}
	plantEach(t, soundCounts, map[string]harm{
		"no decision for":             {spoil: func(e *evidence) { e.addArrival("e") }},
		"no decision for#a follow-up": {spoil: func(e *evidence) { e.addFollowUp("c", finish, "") }},
		"nothing that was sent":       {old: `c",`, new: `e",`},
		"nothing that was sent#part":  {old: `"seq":3`, new: `"seq":3,"part":"first"`},
		"conflicting decisions":       {old: `"unassigned"`, new: `"unassigned","reason":"full"`},
		"over its capacity":           {old: refused, new: twice},
		"bad share":                   {old: `"resource":"r"`, new: `"resource":"other"`},
		"do not fit the status":       {old: "0.5", new: "1.5"},
		"do not fit the status#none":  {old: `"unassigned"`, new: `"assigned"`},
		"seq 3 is followed by":        {old: `"seq":4`, new: `"seq":5`},
		"nobody planned":              {old: `"seq":4`, new: `"seq":4,"period":"a-typo"`},
		"a release that should be":    {old: `"reason":"released"`, new: `"reason":"period_over"`},
		"fits no decision":            {old: `"seq":1}`, new: `"seq":2}`},
		"not its latest decision":     {spoil: copyLate},
		"Redis has {":                 {old: "0.5", new: "0.499999999"},
		"Redis is at seq":             {spoil: func(e *evidence) { e.changeStatus(func(s *status) { s.Decided++ }) }},
		"no dead letter":              {spoil: func(e *evidence) { e.dead = nil }},
		"dead letter (malformed)":     {spoil: func(e *evidence) { e.sent.junk = nil }},
		"reported 0 conflicts":        {old: refused, new: twice, spoil: recovered(recovery{})},
		"reported an excess":          {old: refused, new: twice, spoil: recovered(recovery{Conflicts: 1, Excess: []usage{{ID: "r", Capacity: 1, Used: 2}}})},
		"decided in the old":          {spoil: scheduled(midnight{at: noon, before: "day-0"})},
		"decided in the new":          {spoil: scheduled(midnight{at: noon.Add(time.Millisecond), after: "day-0"})},
		"in another period":           {spoil: func(e *evidence) { e.arrival("a").day = "day-1" }},
		"refused as late":             {old: `"unassigned"`, new: `"unassigned","reason":"period_over"`, spoil: scheduled(midnight{at: noon, after: "day-0"})},
		"without its cause":           {old: `"unassigned"`, new: `"unassigned","reason":"too_late"`},
		"without its cause#early":     {old: `"unassigned"`, new: `"unassigned","reason":"released_early"`},
		"#a caller's own decision":    {spoil: told(1)},
		"not published for it":        {spoil: told(0)},
		"not published for it#letter": {spoil: told(-1)},
	})
}

func TestEachSignOfAStallIsDemanded(t *testing.T) {
	says := func(partition int, server string) func() []stall {
		return func() []stall { return []stall{{Partition: partition, Server: server}} }
	}
	right := says(2, redisServer)
	nothing := func() []stall { return nil }
	for _, c := range []struct {
		signs signs
		want  string
	}{
		{signs{log: right, metric: says(wholeWorker, redisServer), status: right}, "<nil>"},
		{signs{log: right, metric: right}, "<nil>"},
		{signs{log: nothing, metric: right, status: right}, "the log"},
		{signs{log: says(2, kafkaServer), metric: right, status: right}, "the log"},
		{signs{log: right, metric: says(1, redisServer), status: right}, "the metric"},
		{signs{log: right, metric: says(2, kafkaServer), status: right}, "the metric"},
		{signs{log: right, metric: right, status: nothing}, "status"},
		{signs{log: right, metric: right, status: says(2, kafkaServer)}, "status"},
	} {
		if got := fmt.Sprint(c.signs.missing([]int{2}, redisServer)); !strings.HasPrefix(got, c.want) {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}
