package main

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"earmark/internal/operator/planning"
)

func TestThousandsOfLikeFailuresTakeAFewLines(t *testing.T) {
	odd, down := errors.New("period is over"), errors.New("no connection")
	failures := []error{down, down}
	for i := range 3000 {
		failures = append(failures, fmt.Errorf("market %[1]q: market %[1]q has no plan", fmt.Sprint("m", i)))
		if i == 2000 {
			failures = append(failures, fmt.Errorf(`market "odd": %w`, odd))
		}
	}
	var printed strings.Builder
	err := conclude(&printed, "the summary", errors.Join(failures...))
	if !errors.Is(err, odd) || err.Error() != "the summary" {
		t.Errorf("got the error %v", err)
	}
	want := []string{"no connection", `market "m0": `, `market "m1": `, `market "m2": `, `the same goes for "m3", "m4"`, `market "odd": period is over`}
	lines := strings.Split(strings.TrimSpace(printed.String()), "\n")
	if len(lines) != len(want) {
		t.Fatalf("got %d lines: %.2000s", len(lines), &printed)
	}
	for i, start := range want {
		if !strings.HasPrefix(lines[i], start) {
			t.Errorf("line %d is %s, want it to start with %s", i+1, lines[i], start)
		}
	}
}

func TestPlanSummary(t *testing.T) {
	var printed strings.Builder
	err := conclude(&printed, planSummary(3000, map[planning.Outcome]int{planning.Activated: 2998, planning.Unchanged: 2}, 0), nil)
	if want := "3,000 markets: 2,998 activated, 2 unchanged\n"; err != nil || printed.String() != want {
		t.Errorf("got %q and %v, want %q", &printed, err, want)
	}
}
