package notice

import (
	"fmt"
	"slices"
	"testing"
	"time"
)

var noon = time.Date(2026, 3, 2, 12, 0, 0, 0, time.UTC)

func TestTheLatestWordOnAPartitionCounts(t *testing.T) {
	report := func(worker string, age time.Duration, partitions []int, stalls ...Stall) string {
		written := noon.Add(-age)
		return Report{Worker: worker, Written: written, Due: written.Add(time.Minute), Partitions: partitions, Stalls: stalls}.Encode()
	}
	var got []string
	for _, stall := range Stalls([]string{
		report("killed", 20*time.Second, []int{0}, Stall{Partition: 0, Cause: "mended since"}),
		report("live", time.Second, []int{0, 1, 2}, Stall{Partition: 1, Cause: "open_transaction"}),
		report("silent", 2*time.Minute, []int{2, 3}, Stall{Partition: 3, Cause: "old news"}),
		report("new", time.Second, nil, Stall{Partition: WholeWorker, Cause: "not_in_group"}),
		`{"format":2,"partitions":[9]}`,
		"not JSON",
	}, noon) {
		got = append(got, fmt.Sprint(stall.Partition, " ", stall.Worker, " ", stall.Cause))
	}
	want := []string{"-1 new not_in_group", "1 live open_transaction", "3 silent worker_silent"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestWorkersThatAllFallSilentBetweenAssignmentsAreAStall(t *testing.T) {
	reports := []string{
		Report{Worker: "earlier", Written: noon.Add(-time.Second), Due: noon.Add(time.Minute)}.Encode(),
		Report{Worker: "last", Written: noon, Due: noon.Add(2 * time.Minute)}.Encode(),
	}
	if stalls := Stalls(reports, noon.Add(90*time.Second)); len(stalls) != 0 {
		t.Errorf("a standby's silence beside a live worker gave %+v", stalls)
	}
	stalls := Stalls(reports, noon.Add(3*time.Minute))
	if len(stalls) != 1 || stalls[0].Cause != WorkerSilent || stalls[0].Partition != WholeWorker || stalls[0].Worker != "last" {
		t.Errorf("the silence of all gave %+v", stalls)
	}
	if stalls := Stalls(nil, noon); len(stalls) != 0 {
		t.Errorf("workers that all left in good order gave %+v", stalls)
	}
}

func TestATallyIsBoundedLosesNoLetterAndExpires(t *testing.T) {
	var tally Tally
	for i := range 1000 {
		tally = tally.Add(Letters{Cause: "no_plan", Market: fmt.Sprint("m", i%500), Occurrences: Occurred(1, noon, "")})
	}
	var sum int64
	for _, letters := range ParseTally(tally.Encode(), noon) {
		sum += letters.Count
	}
	if sum != 1000 || len(tally) != namedCounts+1 {
		t.Errorf("%d letters in %d counts", sum, len(tally))
	}
	if left := ParseTally(tally.Encode(), noon.Add(countLife+time.Second)); len(left) != 0 {
		t.Errorf("%d counts outlived their day", len(left))
	}
}

func TestRuleTallyIsBoundedAndFollowsThePlan(t *testing.T) {
	errors := func(plan string, resource int, cause string, second int) RuleErrors {
		at := noon.Add(time.Duration(second) * time.Second)
		return RuleErrors{Market: "eu", Plan: plan, Resource: fmt.Sprint(resource), Cause: cause, Occurrences: Occurred(2, at, "")}
	}
	var tally RuleTally
	for i := range 2 * ruleCounts {
		tally = tally.Add(errors("old", i, MissingAttribute, 0))
	}
	tally = tally.AddAll(RuleTally{errors("old", 7, "failed", 1), errors("old", 7, "failed", 2)})
	if got := ParseRuleTally(tally.Encode(), noon); len(got) != ruleCounts/2+1 || got[0].Cause != "failed" || got[0].Count != 4 {
		t.Errorf("got %d counts, the first %+v", len(got), got[0])
	}
	for i := range 2 * ruleCounts {
		tally = tally.Add(errors("old", i, "wrong_type", 3))
	}
	if len(tally) != ruleCounts {
		t.Errorf("got %d counts", len(tally))
	}
	// A slow worker's count for the old plan must not take the new plan's away.
	tally = tally.AddAll(RuleTally{errors("new", 1, "failed", 5), errors("old", 1, "failed", 4)})
	if len(tally) != 2 || tally[0].Plan != "new" || len(ParseRuleTally(tally.Encode(), noon.Add(2*countLife))) != 0 {
		t.Errorf("got %+v", tally)
	}
}
