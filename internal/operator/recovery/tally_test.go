package recovery

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"earmark/consumer"
	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/market"
)

func tallyOf(t *testing.T, window int64, decisions ...message.Decision) *tally {
	t.Helper()
	sum := newTally("m", "p", window, &backlog{})
	addAll(t, sum, decisions)
	return sum
}

func addAll(t *testing.T, sum *tally, decisions []message.Decision) {
	t.Helper()
	for i, d := range decisions {
		if err := sum.add(&consumer.Record{Offset: int64(i), Time: time.UnixMilli(int64(i + 1)), Value: d.AppendJSON(nil)}, &d); err != nil {
			t.Fatal(err)
		}
	}
}

func assignment(id string, seq int64, resource string) message.Decision {
	return message.Decision{ID: id, Market: "m", Period: "p", Plan: "x", Seq: seq, Status: message.Assigned, Resource: resource, Reason: "planned"}
}

func releaseOf(d message.Decision, seq int64) message.Decision {
	d.Seq = seq
	d.Status = message.Released
	d.Reason = "released"
	return d
}

func TestUsageIgnoresCopiesOrderAndOtherPeriods(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		var topic []message.Decision
		want := map[string]engine.Amount{}
		var seq int64
		for i := range 200 {
			seq++
			d := assignment(fmt.Sprint(i), seq, "")
			resource := fmt.Sprint("r", i%3)
			nanos := 1 + random.Int64N(engine.Unit)
			d.Shares = []message.Share{{Resource: resource, Nanos: nanos}}
			otherPeriod := d
			otherPeriod.Period = "before"
			otherPeriod.ID = "old" + d.ID
			topic = append(topic, d, d, otherPeriod)
			if random.IntN(3) == 0 {
				seq++
				topic = append(topic, releaseOf(d, seq), releaseOf(d, seq))
			} else {
				want[resource] = want[resource].Add(nanos)
			}
		}
		random.Shuffle(len(topic), func(i, j int) { topic[i], topic[j] = topic[j], topic[i] })
		result, history := tallyOf(t, 1000, topic...).finish()
		if !reflect.DeepEqual(history.Used, want) || result.Decided != seq || result.Decisions != seq || result.Conflicts+result.Missing != 0 {
			t.Fatalf("seed %d: %+v uses %v, want %v", seed, result, history.Used, want)
		}
	}
}

func TestReleasesCountHoweverLongAfterTheirAssignmentsTheyCome(t *testing.T) {
	const window, assignments = 5, 20
	var topic []message.Decision
	publish := func(d message.Decision) {
		d.Seq = int64(len(topic) + 1)
		topic = append(topic, d)
	}
	for i := range assignments {
		publish(assignment(fmt.Sprint("a", i), 0, "r"))
	}
	for i := range reorderSlack + 2*window {
		publish(message.Decision{ID: fmt.Sprint("refused", i), Market: "m", Period: "p", Status: message.Unassigned, Reason: "full"})
	}
	publish(releaseOf(topic[0], 0))  // the tally has forgotten this one
	publish(releaseOf(topic[19], 0)) // and kept this one
	publish(releaseOf(assignment("never published", 0, "r"), 0))
	topic = append(topic, topic[0], topic[19]) // late copies

	_, history := tallyOf(t, window, topic...).finish()
	var remembered []string
	for _, p := range history.Recent {
		if p.Decision.Status == market.Assigned {
			remembered = append(remembered, p.ID)
		}
	}
	if history.Used["r"].Units != 18 || history.Standing != 18 || !reflect.DeepEqual(remembered, []string{"a15", "a16", "a17", "a18"}) {
		t.Fatalf("%v are used, %d stand, and %v are remembered", history.Used, history.Standing, remembered)
	}
}

func TestTwoHistoriesBothCount(t *testing.T) {
	first := assignment("a", 1, "r")
	result, history := tallyOf(t, 1000, first, assignment("b", 1, "r"), assignment("a", 2, "s"), first,
		releaseOf(assignment("never published", 3, "r"), 4)).finish()
	want := map[string]engine.Amount{"r": {Units: 2}, "s": {Units: 1}}
	if !reflect.DeepEqual(history.Used, want) || result.Conflicts != 1 || result.ConflictingIDs[0] != "a" || result.Missing != 1 {
		t.Fatalf("%+v uses %v", result, history.Used)
	}
}

func TestALoweredCapacityIsNoExcess(t *testing.T) {
	sum := tallyOf(t, 1000, assignment("a", 1, "lowered"), assignment("b", 2, "lowered"), assignment("c", 3, "over"), assignment("d", 4, "over"))
	_, history := sum.finish()
	history.Changes = []market.Change{{Kind: market.ChangePlan, AfterSeq: 2}, {Kind: market.ChangeCapacity, AfterSeq: 2, Resource: "lowered", Capacity: engine.Amount{Units: 1}},
		{Kind: market.ChangeCapacity, AfterSeq: 2, Resource: "over", Capacity: engine.Amount{Units: 1}}}
	catalog, err := engine.NewCatalog([]engine.Resource{{ID: "lowered", Capacity: 1}, {ID: "over", Capacity: 1}})
	if got := sum.excess(catalog); err != nil || !reflect.DeepEqual(got, []Excess{{ID: "over", Capacity: "1", Used: "2"}}) {
		t.Fatalf("got %v, %v", got, err)
	}
}

func TestAnIDUsedAgainBeyondTheWindowIsNoConflict(t *testing.T) {
	result, _ := tallyOf(t, 2, assignment("a", 1, "r"), assignment("b", 2, "r"), assignment("c", 3, "r"), assignment("a", 4, "r")).finish()
	if result.Conflicts != 0 || result.Decisions != 4 {
		t.Fatalf("%+v", result)
	}
}
