package planning

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"

	"earmark/engine"
	"earmark/state"
)

func flagsFor(t *testing.T, resources, forecast string) Flags {
	t.Helper()
	f := Flags{Resources: filepath.Join(t.TempDir(), "r.csv"), Forecast: filepath.Join(t.TempDir(), "f.csv"), TimeZone: "Europe/Berlin"}
	for path, text := range map[string]string{f.Resources: "id,capacity\n" + resources, f.Forecast: "eligible,count\n" + forecast} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return f
}

func TestFindings(t *testing.T) {
	flags := flagsFor(t, "tight,1000\nloose,30\n\"\x1b[2Jidle\",5\n", "tight,2500\nloose|tight,20\n")
	job, err := flags.Read(time.Now())
	if err != nil {
		t.Fatal(err)
	}
	result, err := job.DryRun("eu")
	if err != nil {
		t.Fatal(err)
	}
	text := result.Text()
	for _, want := range []string{"1,020 of 2,520", "tight: 2,500 expected for a capacity of 1,000", "loose: 20 of 30 planned", "idle: 0 of 5", "surprises: 15."} {
		if !strings.Contains(text, want) || strings.Contains(text, "\x1b") {
			t.Errorf("want %q, and no escape, in:\n%s", want, text)
		}
	}
	var levels []string
	for _, resource := range result.Document().Resources {
		levels = append(levels, resource.Level)
	}
	if got := strings.Join(levels, " "); got != "5/2 2/3 0" {
		t.Errorf("levels are %s", got)
	}
}

func TestEveryCountingPolicyNamesAnOverbookedResource(t *testing.T) {
	for _, policy := range slices.DeleteFunc(engine.Policies(), engine.Policy.Valued) {
		flags := flagsFor(t, "tight,1\nloose,30\n", "tight,3\nloose,20\n")
		flags.Policy = string(policy)
		job, err := flags.Read(time.Now())
		if err != nil {
			t.Fatal(err)
		}
		result, err := job.DryRun("eu")
		if err != nil {
			t.Fatal(err)
		}
		text := result.Text()
		_, rest, found := strings.Cut(text, "tight: 3 expected for a capacity of 1\n")
		if !found || strings.Contains(rest, "tight") || !strings.Contains(rest, ": 10.") || len(result.Document().Overbooked) != 1 {
			t.Errorf("want tight overbooked and 10 to spare, got:\n%s", text)
		}
	}
}

func TestAPlanOfMillionsStaysWithinItsCapacities(t *testing.T) {
	flags := flagsFor(t, "mart,117283949.55\n", "")
	if err := os.WriteFile(flags.Forecast, []byte("eligible,size,count\nmart,987654.31,500\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	job, err := flags.Read(time.Now())
	if err != nil {
		t.Fatal(err)
	}
	result, err := job.DryRun("eu")
	if err != nil {
		t.Fatal(err)
	}
	if text := result.Text(); !strings.Contains(text, "117,283,949.55  117,283,949.55") {
		t.Errorf("want the capacity planned in full, got:\n%s", text)
	}
}

func TestADailyJobThatFiresTwiceOrLateDoesNoHarm(t *testing.T) {
	store, err := state.Open(t.Context(), state.Config{Addrs: []string{miniredis.RunT(t).Addr()}})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = store.Close() }()
	for _, c := range []struct {
		now, count  string
		ifNewPeriod bool
		outcome     Outcome
		period      string
	}{
		{"2026-10-25T00:30:00Z", "1", false, Activated, "2026-10-25"},
		{"2026-10-25T01:30:00Z", "1", false, Unchanged, "2026-10-25"},
		{"2026-10-25T02:00:00Z", "2", true, Unchanged, "2026-10-25"},
		{"2026-10-25T22:59:00Z", "2", false, Activated, "2026-10-25"},
		{"2026-10-25T23:00:00Z", "2", true, Activated, "2026-10-26"},
		{"2026-10-25T22:59:30Z", "3", true, Unchanged, "2026-10-26"}, // yesterday's job, overtaken
	} {
		flags := flagsFor(t, "a,5\n", "a,"+c.count+"\n")
		flags.Daily, flags.IfNewPeriod = true, c.ifNewPeriod
		now, _ := time.Parse(time.RFC3339, c.now)
		job, err := flags.Read(now)
		if err != nil {
			t.Fatal(err)
		}
		result, err := job.Activate(t.Context(), store, "m")
		if err != nil || result.Outcome != c.outcome || result.Period != c.period {
			t.Fatalf("at %s: %+v, error %v", c.now, result, err)
		}
	}
}
