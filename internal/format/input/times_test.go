package input

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"earmark/engine"
	"earmark/internal/format/draft"
	"earmark/internal/format/message"
)

func TestTimesInFiles(t *testing.T) {
	type stamps struct {
		ID       int32     `parquet:"id"`
		Eligible string    `parquet:"eligible"`
		Wall     time.Time `parquet:"wall,timestamp(microsecond:local)"`
		Instant  time.Time `parquet:"instant,timestamp(microsecond)"`
	}
	noon := time.Date(2026, 11, 1, 12, 0, 0, 0, time.UTC)
	typed := parquetOf([]stamps{{1, "a", noon, noon}})
	at := func(times ...string) string {
		for i, text := range times {
			times[i] = fmt.Sprintf("{%d,[a],time:2026-%s:00:00Z}", i+1, text)
		}
		return strings.Join(times, " ")
	}
	const header, newYork = "id,eligible,time\n", "zone=America/New_York"
	checkReadings(t, []reading{
		{flags: newYork, arrivals: header + "1,a,2026-11-01 00:00\n2,a,2026-11-01 12:00\n3,a,2026-11-01T12:00:00Z\n", want: at("11-01T04", "11-01T17", "11-01T12")},
		{flags: newYork, arrivals: `{"id":1,"eligible":["a"],"time":"2026-11-01T12:00:00"}`, want: at("11-01T17"), says: "read in America/New_York, but a worker would read it as UTC"},
		{flags: newYork, arrivals: `{"id":1,"eligible":["a"],"time":"2026-11-01T12:00:00-05:00"}`, want: at("11-01T17")},
		{flags: newYork, arrivals: workbookOf("arrivals", [][]any{{"id", "eligible", "time"}, {1, "a", noon}}), want: at("11-01T17")},
		{flags: newYork + " :time=wall", arrivals: typed, want: at("11-01T17"), says: "instant"},
		{flags: newYork + " :time=instant", arrivals: typed, want: at("11-01T12"), says: "wall"},

		{arrivals: header + "1,a,13/03/2026\n2,a,04/03/2026\n", want: at("03-13T00", "03-04T00")},
		{arrivals: header + "1,a,04/03/2026\n2,a,04/13/2026\n", want: at("04-03T00", "04-13T00")},
		{arrivals: zipped(header + "1,a,04/03/2026\n2,a,13/03/2026\n"), want: at("03-04T00", "03-13T00")},
		{arrivals: `[{"id":1,"eligible":["a"],"time":"4/3/2026"},{"id":2,"eligible":["a"],"time":"13/3/2026"}]`, want: at("03-04T00", "03-13T00")},
		{arrivals: workbookOf("x", [][]any{{"id", "eligible", "time"}, {1, "a", "4/3/2026"}, {2, "a", "13/3/2026"}}), want: at("03-04T00", "03-13T00")},
		{arrivals: header + "1,a,10/10/2026\n", want: at("10-10T00")},
		{flags: "order=dmy", arrivals: header + "1,a,04/03/2026\n", want: at("03-04T00")},
		{flags: "order=mdy", arrivals: header + "1,a,4/3/26 1:00 PM\n", want: at("04-03T13")},
		{arrivals: header + "1,a,10/10/2026\n2,a,04/03/2026\n", want: "error: --date-order"},
		{arrivals: header + "1,a,26/03/14\n", want: "error: --date-order"},
		{arrivals: header + "1,a,13/03/2026\n2,a,03/14/2026\n", want: `error: line 3: time "03/14/2026" has its day and month the other way round from "13/03/2026"`},
		{flags: "order=mdy", arrivals: header + "1,a,13/03/2026\n", want: "error: no date under --date-order mdy"},
		{arrivals: header + "1,a,31/02/2026\n", want: "error: not understood"},

		{arrivals: header + "1,a,990201\n2,a,990202\n", want: `error: line 2: time "990201" would be in 1970`},
		{arrivals: header + "1,a,2026030110\n", want: "error: could be Unix time or 2026-03-01 10:00"},
	})
}

func TestAnyDateOfAFileShowsTheOrderOfAll(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		days := rapid.SliceOfN(rapid.IntRange(0, 364), 1, 8).Draw(r, "days")
		layout := rapid.SampledFrom([]string{"02/01/2006", "1/2/2006", "02-01-2006 15:04", "1/2/2006 3:04 PM"}).Draw(r, "layout")
		content, want := "id,eligible,time\n", ""
		var shown, doubtful bool
		for i, day := range days {
			date := time.Date(2026, 1, 1+day, 0, 0, 0, 0, time.UTC)
			content += fmt.Sprintf("%d,a,%s\n", i, date.Format(layout))
			want += fmt.Sprintf(`{"id":"%d","eligible":["a"],"time":%q}`, i, date.Format(time.RFC3339))
			shown = shown || date.Day() > 12
			doubtful = doubtful || date.Day() != int(date.Month())
		}
		got, err := showArrivals(save(t, content))
		if refused := doubtful && !shown; (err != nil) != refused || !refused && got != want {
			r.Fatalf("%s gives %s, %v", content, got, err)
		}
	})
}

func TestLookingAheadInAPipe(t *testing.T) {
	const rows = 20_000 // several buffers' worth before the row that settles both columns
	content := linesOf("eligible,zip,time\n", rows, func(int) string { return "a|b,10115,04/03/2026\n" }) + "a|b,02134,13/03/2026\n"
	seen := map[string]int{}
	err := withTerms.Arrivals(pipeOf(t, content), func(a *message.Arrival) error {
		seen[string(a.AppendBody(nil))+time.Unix(0, a.Time).UTC().Format(" Jan 2")]++
		return nil
	})
	if err != nil || len(seen) != 2 || seen[`,"eligible":["a","b"],"attributes":{"zip":"10115"} Mar 4`] != rows {
		t.Errorf("got %v, %v", seen, err)
	}
}

func TestFlightsAndTheirPeriod(t *testing.T) {
	zone := must(LoadZone("America/New_York"))
	var day draft.Span
	var err error
	day.Start, day.End, err = Flags{}.ParseSpan(zone, "--from", "01/11/2026", "--to", "2026-11-02")
	if err == nil || !strings.Contains(err.Error(), "--from: ") {
		t.Errorf("a flag in either order gave %v, %v", day, err)
	}
	day.Start, day.End, err = Flags{DateOrder: message.DayFirst}.ParseSpan(zone, "--from", "01/11/2026", "--to", "2026-11-02")
	if err != nil || day.Start.Unix() != 1793505600 || day.End.Sub(day.Start) != 25*time.Hour {
		t.Fatalf("got %v, %v", day, err)
	}
	for content, refused := range map[string]bool{
		"id,start,end\na,2026-11-01 00:00,2026-11-01 23:59\n":                          false,
		"id,start,end\na,2026-11-01,2026-11-02\n":                                      false,
		"id,start,end\na,2026-10-01,\nb,,2026-12-01\n":                                 false,
		"id,start,end\na,2026-11-02,2026-11-09\n":                                      false, // it has no part in this period
		"id,start,end\na,2026-11-01,2026-11-08\n":                                      true,
		"id,start,end\na,2026-10-31 18:00,2026-11-01 06:00\n":                          true,
		"id,start,end\na,01/11/2026,20/11/2026\n":                                      true,
		"id,capacity,start,end,Total\na,5,2026-11-01,2026-11-08,\n":                    false,
		`{"id":"a","capacity":5,"start":"2026-11-01","end":"2026-11-08","total":null}`: false,
	} {
		r := Flags{}.Reader(engine.TermsUsed, "")
		r.Zone, r.Notify = zone, nil
		path := save(t, content)
		catalog := must(r.Resources(path))
		err := r.CheckFlights(path, catalog, day)
		if (err != nil) != refused || refused && !strings.Contains(err.Error(), `the flight of "a" outlasts the period`) {
			t.Errorf("%s: got %v", content, err)
		}
	}
}
