package e2e

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"earmark/internal/testrig"
)

func TestAPlanWithoutAFlagKeepsTheTerms(t *testing.T) {
	s := newSite(t, 1)
	plan := func(resources string, args ...string) string {
		result := s.try(append([]string{"plan", "--resources", testrig.WriteFile(t, "resources.csv", resources),
			"--forecast", testrig.WriteFile(t, "forecast.csv", "eligible,count\nbeer,5\n")}, args...)...)
		s.wantSuccess(result)
		return result.Stderr
	}
	visit := func(id string, age int) string {
		return fmt.Sprintf(`{"id":%q,"eligible":["beer"],"size":10,"attributes":{"age":%d}}`, id, age)
	}
	const plain, ruled = "id,capacity\nbeer,100\n", "id,capacity,targeting\nbeer,100,age >= 18\n"

	plan(plain)
	s.startWorkers(1)
	s.send(visit("unplanned", 30))
	wantPhrases(t, plan(ruled), `line 2 has "targeting", so terms are on`)
	s.send(visit("child", 12), visit("adult", 30))
	wantPhrases(t, plan(plain), "the market's last plan has terms, so terms are on")
	s.send(visit("kept", 30))
	wantPhrases(t, plan(ruled, "--no-terms"), "every arrival now counts as one")
	s.send(visit("ignored", 12))

	var got []string
	for _, record := range s.kafka.ReadAll(t, s.job.Assignments) {
		var d struct {
			ID, Status string
			Cost       json.Number
		}
		testrig.Check(t, json.Unmarshal(record.Value, &d))
		got = append(got, fmt.Sprint(d))
	}
	if want := []string{"{child unassigned }", "{adult assigned 10}", "{kept assigned 10}", "{ignored assigned }"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	if used := s.status().Resources[0].Used; used != 21 {
		t.Errorf("%v are used, want 21", used)
	}
	letters := s.kafka.ReadAll(t, s.job.Dead)
	if len(letters) != 1 {
		t.Fatalf("%d dead letters", len(letters))
	}
	wantPhrases(t, testrig.Header(letters[0], "earmark-error"), "--terms", "--no-terms")
}

func TestEveryCommandDetectsTerms(t *testing.T) {
	t.Parallel()
	files := []string{"--resources", testrig.WriteFile(t, "resources.csv", "id,capacity\na,10\n"),
		"--forecast", testrig.WriteFile(t, "forecast.csv", "eligible,count\na,3\n")}
	// Only the last arrival has a term.
	arrivals := []string{"--arrivals", testrig.WriteFile(t, "arrivals.csv", "id,eligible,size\n1,a,\n2,a,\n3,a,10\n")}
	decide := slices.Concat(files, arrivals, []string{"--seed", "1", "--assignments", "-"})
	sized := []string{"availability", files[0], files[1], "--json", "--forecast", testrig.WriteFile(t, "sized.csv", "eligible,count,size\na,12,2\n")}
	for _, c := range []struct {
		command       string
		args          []string
		with, without string
	}{
		{"preprocessor", append([]string{"forecast"}, arrivals...), `"size":10`, `{"eligible":["a"],"count":3}`},
		{"preprocessor", sized, `"available":7,`, `"available":2,`},
		{"backtest", decide, `"status":"unassigned"`, `"seq":3,"status":"assigned"`},
		{"standalone", decide, `"status":"unassigned"`, `"seq":3,"status":"assigned"`},
	} {
		detected := testrig.Run(t, c.command, c.args...)
		ignored := testrig.Run(t, c.command, append(c.args, "--no-terms")...)
		if !strings.Contains(detected, c.with) || strings.Contains(ignored, c.with) || !strings.Contains(ignored, c.without) {
			t.Errorf("%s %s gives\n%s\nand with --no-terms\n%s", c.command, c.args[0], detected, ignored)
		}
	}
}
