package planning

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"

	"earmark/engine"
	"earmark/internal/format/input"
	"earmark/state"
)

var on, off = input.TermsFlags{On: true}, input.TermsFlags{Off: true}

func TestPlansWithTermsThroughADay(t *testing.T) {
	store, err := state.Open(t.Context(), state.Config{Addrs: []string{miniredis.RunT(t).Addr()}})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = store.Close() }()
	midnight := time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC)
	const header, paced, rows = "id,capacity,pacing,targeting,end\n", "a,5.25,even,,\n", "eligible,size,at,count\na,1,0.25,2\na,1,0.75,1\n"
	for _, c := range []struct {
		flags               Flags
		resources, forecast string
		outcome             Outcome
		startHour           int // -1 for no bounds
		warning, says       string
	}{
		{Flags{Terms: on, Daily: true}, paced, rows, Activated, 0, "", "5.25"},
		{Flags{Terms: on}, paced, rows, Unchanged, 0, "", "one more unit is worth"},
		{Flags{Terms: on}, "a,5.26,even,,\n", rows, Activated, 0, "", "5.26"},
		{Flags{Terms: on}, "a,5.26,even,,\n", strings.Replace(rows, "0.25", "0.3", 1), Activated, 0, "", ""},
		{Flags{Terms: on}, paced + "b,1,,,2026-03-01T10:00:00Z\n", rows, Activated, 0, `only outside the period: "b"`, ""},
		{Flags{Terms: on, Daily: true, Policy: "guarded"}, "a,5,,,\n", rows, Activated, 12, "", "1 of 1 forecast"},
		{Flags{Terms: on, Daily: true, Policy: "guarded"}, "a,5,,,\n", "eligible,size\na,2\n", Activated, 12, "cost other than 1", ""},
		{Flags{Terms: off}, "a,5,,,\n", "eligible\na\n", Activated, -1, "last plan had terms", ""},
		{Flags{Terms: on, Period: "next", ResetUsage: true}, "a,5,,,\n", rows, Activated, -1, "without bounds", ""},
	} {
		flags, files := c.flags, flagsFor(t, "", "")
		flags.Resources, flags.Forecast = files.Resources, files.Forecast
		for path, text := range map[string]string{flags.Resources: header + c.resources, flags.Forecast: c.forecast} {
			if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		job, err := flags.Read(midnight.Add(12 * time.Hour))
		if err != nil {
			t.Fatal(err)
		}
		result, err := job.Activate(t.Context(), store, "m")
		if err != nil {
			t.Fatal(err)
		}
		want := midnight.Add(time.Duration(c.startHour) * time.Hour).UnixNano()
		if c.startHour < 0 {
			want = 0
		}
		start, _ := result.Plan.Period()
		warnings := strings.Join(result.Document().Warnings, "\n")
		if result.Outcome != c.outcome || start != want || !strings.Contains(result.Text(), c.says) ||
			!strings.Contains(warnings, c.warning) || (warnings == "") != (c.warning == "") {
			t.Errorf("%+v: starts at %d, warns %q, and says\n%s", c, start, warnings, result.Text())
		}
	}
}

func TestAMarketKeepsItsModeOfTerms(t *testing.T) {
	store, err := state.Open(t.Context(), state.Config{Addrs: []string{miniredis.RunT(t).Addr()}})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = store.Close() }()
	const plain, valued, foreign = "id\na\n", "id,value\na,2\n", "id,start\na,Monday\n"
	const listed, unlisted = "eligible\na\n", "count,country\n1,DE\n"
	tomorrow := Flags{Daily: true, Schedule: true}
	for i, c := range []struct {
		flags               Flags
		daysOn              int
		resources, forecast string
		want                engine.TermsMode
		refusal             string
	}{
		{resources: plain, forecast: listed, want: engine.TermsUnused},
		{resources: plain, forecast: unlisted, refusal: "needs --terms"},
		{resources: foreign, forecast: listed, refusal: `"Monday" is not understood`},
		{flags: Flags{Terms: off}, resources: plain, forecast: listed, want: engine.TermsIgnored},
		{resources: valued, forecast: listed, want: engine.TermsIgnored},
		{resources: foreign, forecast: listed, want: engine.TermsIgnored},
		{flags: Flags{Terms: on, Daily: true}, resources: plain, forecast: listed, want: engine.TermsUsed},
		{resources: plain, forecast: listed, want: engine.TermsUsed},
		{resources: plain, forecast: unlisted, want: engine.TermsUsed},
		// A scheduled plan passes its mode to those after it, and not to today's.
		{flags: Flags{Terms: off, Daily: true, Schedule: true}, resources: valued, forecast: listed, want: engine.TermsIgnored},
		{resources: plain, forecast: listed, want: engine.TermsUsed},
		{flags: tomorrow, daysOn: 1, resources: valued, forecast: listed, want: engine.TermsIgnored},
	} {
		flags, files := c.flags, flagsFor(t, "", "")
		flags.Resources, flags.Forecast = files.Resources, files.Forecast
		for path, text := range map[string]string{flags.Resources: c.resources, flags.Forecast: c.forecast} {
			if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		job, err := flags.ReadForMarkets(time.Date(2126, 3, 2+c.daysOn, 12, 0, 0, 0, time.UTC))
		if err != nil {
			t.Fatal(i, err)
		}
		result, err := job.Activate(t.Context(), store, "m")
		if err != nil || c.refusal != "" {
			if err == nil || c.refusal == "" || !strings.Contains(err.Error(), c.refusal) {
				t.Errorf("plan %d: got %v, want %q", i, err, c.refusal)
			}
		} else if got := result.Plan.Catalog().TermsMode(); got != c.want {
			t.Errorf("plan %d has mode %v, want %v", i, got, c.want)
		}
	}
}
