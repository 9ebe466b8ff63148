package faults

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

var noon = time.Date(2026, 3, 2, 12, 0, 0, 0, time.UTC)

// soundEvidence is a run that keeps every guarantee: a takes the only unit, b is
// refused, a's release lets c have half, and d buys a quarter.
func soundEvidence() (*evidence, []string) {
	subjects := map[subject]*arrival{}
	for id, offered := range map[string]offer{"a": {}, "b": {}, "c": {}, "d": {cost: unit / 4, value: 7 * unit}} {
		subjects[subject{market: "m", id: id}] = &arrival{time: noon, offers: map[string]offer{"r": offered}, releasedLast: id == "a"}
	}
	subjects[subject{market: "m", id: "a", release: true}] = subjects[subject{market: "m", id: "a"}]
	e := &evidence{
		sent:     &sent{junk: map[string]string{"{": "malformed"}, subjects: subjects},
		markets:  []*market{{name: "m", capacities: map[string]int64{"r": unit}}},
		dead:     []*kgo.Record{{Value: []byte("{"), Headers: []kgo.RecordHeader{{Key: "earmark-cause", Value: []byte("malformed")}}}},
		statuses: map[string]status{"m": {Period: "day-0", Decided: 5, Earned: 7, Resources: []usage{{ID: "r", Capacity: 1, Used: 0.75}}}},
	}
	return e, []string{
		`a","seq":1,"status":"assigned","resource":"r"`,
		`b","seq":2,"status":"unassigned"`,
		`a","seq":3,"status":"released","reason":"released","resource":"r"`,
		`c","seq":4,"status":"assigned","shares":[{"resource":"r","amount":0.5}]`,
		`d","seq":5,"status":"assigned","resource":"r","cost":0.25,"value":7`,
		`b","seq":2,"status":"unassigned"`,
	}
}

func TestCheckerFindsEachKindOfHarm(t *testing.T) {
	type harm struct {
		old, new string // in the first decision that has old
		spoil    func(*evidence)
	}
	const twice = `b","seq":2,"status":"assigned","resource":"r"`
	recovered := func(r recovery) func(*evidence) {
		r.Period, r.Decided = "day-0", 5
		return func(e *evidence) { e.markets[0].recovery, e.markets[0].harmed = &r, true }
	}
	scheduled := func(night midnight) func(*evidence) {
		return func(e *evidence) { e.markets[0].midnight = &night }
	}
	copyLate := func(e *evidence) {
		e.thaws = []span{{from: []int64{1}, to: []int64{9}}}
		e.decisions = append(e.decisions, &kgo.Record{Key: e.decisions[0].Key, Value: e.decisions[0].Value, Offset: 9})
	}
	for want, h := range map[string]harm{
		"":                        {},
		"no decision for":         {spoil: func(e *evidence) { e.sent.subjects[subject{market: "m", id: "e"}] = nil }},
		"nothing that was sent":   {old: `c",`, new: `e",`},
		"conflicting decisions":   {old: `"unassigned"`, new: `"unassigned","reason":"full"`},
		"over its capacity":       {old: `b","seq":2,"status":"unassigned"`, new: twice},
		"bad share":               {old: `"resource":"r"`, new: `"resource":"other"`},
		"do not fit the status":   {old: "0.5", new: "1.5"},
		"differs from the offer":  {old: "0.25", new: "0.250000001"},
		"seq 3 is followed by":    {old: `"seq":4`, new: `"seq":5`},
		"release that fits no":    {old: `"reason":"released"`, new: `"reason":"period_over"`},
		"not its latest decision": {spoil: copyLate},
		"Redis has {":             {old: "0.5", new: "0.499999999"},
		"Redis has earned":        {old: `"value":7`, new: `"value":7.000000001`},
		"Redis is at seq":         {spoil: func(e *evidence) { e.statuses["m"] = status{Period: "day-0", Decided: 6} }},
		"no dead letter":          {spoil: func(e *evidence) { e.dead = nil }},
		"dead letter (malformed)": {spoil: func(e *evidence) { e.sent.junk = nil }},
		"reported 0 conflicts":    {old: `b","seq":2,"status":"unassigned"`, new: twice, spoil: recovered(recovery{})},
		"reported an excess":      {old: `b","seq":2,"status":"unassigned"`, new: twice, spoil: recovered(recovery{Conflicts: 1, Excess: []usage{{"r", 1, 2}}})},
		"decided in the old":      {spoil: scheduled(midnight{at: noon, before: "day-0"})},
		"decided in the new":      {spoil: scheduled(midnight{at: noon.Add(time.Millisecond), after: "day-0"})},
		"in another period":       {spoil: func(e *evidence) { e.sent.subjects[subject{market: "m", id: "a"}].day = "day-1" }},
		"refused as late":         {old: `"unassigned"`, new: `"unassigned","reason":"period_over"`, spoil: scheduled(midnight{at: noon, after: "day-0"})},
	} {
		e, decisions := soundEvidence()
		for text := range strings.Lines(strings.Replace(strings.Join(decisions, "\n"), h.old, h.new, 1)) {
			e.decisions = append(e.decisions, &kgo.Record{Key: []byte(text[:1]), Value: []byte(`{"market":"m","period":"day-0","id":"` + strings.TrimSpace(text) + "}")})
		}
		if h.spoil != nil {
			h.spoil(e)
		}
		if got := strings.Join(e.problems(), "\n"); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("want %q, got:\n%s", want, got)
		}
	}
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
