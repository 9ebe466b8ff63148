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
		tally = tally.Add(Letters{Cause: "no_plan", Market: fmt.Sprint("m", i%500), Count: 1, First: noon, Last: noon})
	}
	var sum int64
	for _, letters := range ParseTally(tally.Encode(), noon) {
		sum += letters.Count
	}
	if sum != 1000 || len(tally) != namedCounts+1 {
		t.Errorf("%d letters in %d counts", sum, len(tally))
	}
	if left := ParseTally(tally.Encode(), noon.Add(lettersLife+time.Second)); len(left) != 0 {
		t.Errorf("%d counts outlived their day", len(left))
	}
}
