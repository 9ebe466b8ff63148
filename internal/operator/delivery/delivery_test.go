package delivery

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/format/published"
	"earmark/internal/market"
	"earmark/internal/rules/resolve"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func always(*time.Location) (from, to time.Time) { return from, to }

func linesOf(lines []string, changes ...message.Change) Source {
	return func(l *Ledger) error {
		for _, line := range lines {
			if err := l.Add(new(must(message.ParseDecision([]byte(line)))), time.Time{}); err != nil {
				return err
			}
		}
		l.AddChanges(changes)
		return nil
	}
}

func rowsOf(r *Report) string {
	var rows []string
	for _, row := range r.Rows {
		rows = append(rows, strings.Join(slices.Concat(row.Keys, row.measures()), " "))
	}
	return strings.Join(rows, "; ")
}

// A day is a market that has decided drawn messages.
type day struct {
	run     *engine.Market
	rules   *market.Market
	records map[string]*market.Record
	lines   []string
}

func drawMessage(random *rand.Rand, id int, at time.Time) string {
	offers := []string{`"a"`, `"c"`, `{"resources":["a","b"]}`, `{"resources":["c",{"resource":"b","cost":5},"c"],"value":7}`}
	body := []string{
		fmt.Sprintf(`"size":%d,"value":%d,"eligible":[%s]`, 1+random.IntN(6), 1+random.IntN(9), offers[random.IntN(len(offers))]),
		fmt.Sprintf(`"size":3,"hold":"2h","eligible":[%s]`, offers[random.IntN(len(offers))]),
		`"kind":"release"`, `"kind":"confirm"`, `"kind":"confirm","cost":1`,
		fmt.Sprintf(`"kind":"release","size":1,"part":"p%d"`, random.IntN(3)),
	}
	return fmt.Sprintf(`{"id":"o%d","time":%q,%s}`, id, at.Format(time.RFC3339), body[max(0, random.IntN(len(body)+2)-2)])
}

func playDay(random *rand.Rand) *day {
	resources := []engine.Resource{{ID: "a", Capacity: 30}, {ID: "b", Capacity: 60}, {ID: "c", Capacity: 25}, {ID: "brand", Capacity: 70}}
	terms := slices.Repeat([]engine.Terms{engine.DefaultTerms()}, len(resources))
	terms[0].Parent, terms[1].Parent = "brand", "brand"
	plan := must(engine.NewPlan(must(engine.NewCatalogWithTerms(resources, terms)), new(engine.Forecast), engine.PlanConfig{}))
	d := &day{run: engine.NewMarket(plan), records: map[string]*market.Record{}}
	d.rules = market.On(&market.State{Period: "p", Plan: market.Plan{Rules: market.Rules{RememberEarly: true}}}, d.run)
	at := time.Date(2026, 3, 1, 22, 0, 0, 0, time.UTC)
	for range 120 {
		at = at.Add(3 * time.Minute)
		a := must(new(message.Decoder).Decode([]byte(drawMessage(random, random.IntN(40), at))))
		resolved := []engine.Arrival{must(new(resolve.Resolver).Resolve(plan.Catalog(), a))}
		plan.RecognizeAll(resolved)
		var m market.Message
		a.Describe(&m, engine.TermsUsed)
		d.answer(string(a.ID), m.Part, func(memory *market.Memory, out *market.Outcome) bool {
			d.rules.Step(&m, &resolved[0], memory, time.Time{}, out)
			return out.HasDecision()
		})
	}
	for id := range 40 {
		d.answer(fmt.Sprint("o", id), "", d.rules.Expire)
	}
	return d
}

func (d *day) answer(id, part string, decide func(*market.Memory, *market.Outcome) bool) {
	if d.records[id] == nil {
		d.records[id] = new(market.Record)
	}
	var out market.Outcome
	if !decide(new(d.records[id].Memory(part)), &out) {
		return
	}
	if out.Verdict == market.Decided {
		d.records[id].Add(&out.Decision)
	}
	var m message.Decision
	published.Fill(&m, id, "default", &out.Decision)
	d.lines = append(d.lines, string(m.AppendJSON(nil)))
}

// byHour goes through the ids, as a report with a table of them would.
func (d *day) byHour() map[string]Row {
	rows := map[string]Row{}
	for _, record := range d.records {
		memory := record.Memory("")
		arrival := memory.Arrival.Decision
		if arrival == nil {
			continue
		}
		hour := time.Unix(0, arrival.Time).UTC().Truncate(time.Hour).Format(time.RFC3339)
		row := rows[hour]
		if arrival.Status != market.Assigned {
			row.Refused++
		} else if s := memory.Standing(); s.Ended == 0 {
			row.Assigned++
			row.Value = row.Value.Add(s.Value)
		}
		if row.Assigned+row.Refused > 0 {
			rows[hour] = row
		}
	}
	return rows
}

func TestTheReportEqualsTheMarketInAnyOrderAndWithCopies(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 1))
		d := playDay(random)
		lines := slices.Concat(d.lines, d.lines[:random.IntN(len(d.lines))])
		random.Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })

		costs := map[string]engine.Amount{}
		for _, row := range must(Make(Config{By: []string{"resource"}, Span: always}, linesOf(lines))).Rows {
			costs[row.Keys[0]] = row.Cost
		}
		for r := range int32(d.run.Plan().Catalog().Len()) {
			if id := d.run.Plan().Catalog().Resource(r).ID; costs[id] != d.run.Used(r) {
				t.Fatalf("seed %d: %s costs %v, and has used %v", seed, id, costs[id], d.run.Used(r))
			}
		}

		whole := must(Make(Config{By: []string{"market"}, Span: always}, linesOf(lines))).Rows[0]
		if parts := costs["a"].Plus(costs["b"]).Plus(costs["c"]); whole.Value != d.rules.Earned || whole.Cost != parts {
			t.Fatalf("seed %d: got %+v, want value %v and cost %v", seed, whole, d.rules.Earned, parts)
		}

		report, want := must(Make(Config{By: []string{"hour"}, Span: always}, linesOf(lines))), d.byHour()
		for _, row := range report.Rows {
			if w := want[row.Keys[0]]; row.Assigned != w.Assigned || row.Refused != w.Refused || row.Value != w.Value {
				t.Fatalf("seed %d: got %+v, want %+v", seed, row, w)
			}
		}
		if len(report.Rows) != len(want) || report.Orphans != 0 {
			t.Fatalf("seed %d: %d rows and %d orphans, want %d and 0", seed, len(report.Rows), report.Orphans, len(want))
		}
	}
}

var twoDays = []string{
	`{"id":"a","market":"m","period":"1","seq":1,"status":"assigned","resource":"r","cost":2,"value":5,"reason":"best_value","time":"2026-03-01T23:00:00Z"}`,
	`{"id":"b","market":"m","period":"1","seq":2,"status":"assigned","offer":0,"charges":[{"resource":"r","cost":1},{"resource":"up","cost":1},` +
		`{"resource":"s","cost":3}],"parents":["up"],"value":8,"reason":"best_value","time":"2026-03-01T23:10:00Z"}`,
	`{"id":"b","market":"m","period":"1","seq":3,"status":"finished","offer":0,"charges":[{"resource":"r","cost":1}],"value":0,"reason":"finished",` +
		`"time":"2026-03-02T00:10:00Z","arrival":{"period":"1","seq":2,"reason":"best_value","time":"2026-03-01T23:10:00Z"}}`,
	`{"id":"a","market":"m","period":"1","seq":4,"status":"released","resource":"r","cost":2,"value":5,"reason":"released"}`,
	`{"id":"c","market":"m","period":"2","seq":1,"status":"unassigned","reason":"full","time":"2026-03-02T09:00:00Z"}`,
	`{"id":"gone","market":"m","period":"2","seq":2,"status":"released","resource":"s","cost":1,"value":1,"reason":"period_over",` +
		`"time":"2026-03-02T09:00:00Z","arrival":{"period":"0","seq":2,"reason":"best_value","time":"2026-03-01T01:00:00Z"}}`,
	`{"id":"d","market":"plain","period":"1","seq":1,"status":"assigned","resource":"r","reason":"planned","time":"2026-03-01T23:00:00Z"}`,
}

func TestEachDecisionCountsWhereItsAssignmentDid(t *testing.T) {
	inTokyo := message.Change{Market: "m", Change: market.Change{Settings: market.Settings{TimeZone: "Asia/Tokyo"}}}
	firstOfMarch := func(zone *time.Location) (from, to time.Time) {
		return time.Date(2026, 3, 1, 0, 0, 0, 0, zone), time.Date(2026, 3, 2, 0, 0, 0, 0, zone)
	}
	for want, config := range map[string]Config{
		" 2026-03-02 0 1 0 0; r 2026-03-01 1 0 1 2; s 2026-03-01 1 0 3 6; up 2026-03-01 1 0 1 2": {Market: "m", By: []string{"resource", "day"}, Zone: time.UTC, Span: always},
		"m 2026-03-02 1 1 4 8; plain 2026-03-01 1 0 1 1":                                         {By: []string{"market", "day"}, Span: always},
		"best_value 1 0 4 8; full 0 1 0 0; planned 1 0 1 1":                                      {By: []string{"reason"}, Span: always},
		"1 2 0 5 9; 2 0 1 0 0":              {By: []string{"period"}, Span: always},
		"plain 1 0 1 1":                     {By: []string{"market"}, Span: firstOfMarch},
		"2026-03-02T04:00:00+05:30 1 0 1 1": {Market: "plain", By: []string{"hour"}, Zone: must(time.LoadLocation("Asia/Kolkata")), Span: always},
	} {
		report := must(Make(config, linesOf(twoDays, inTokyo)))
		if got := rowsOf(report); got != want {
			t.Errorf("by %v: got %q, want %q", config.By, got, want)
		}
	}
	if report := must(Make(Config{By: Keys, Span: always}, linesOf(twoDays))); report.Orphans != 1 {
		t.Errorf("%d orphans, want the release of gone", report.Orphans)
	}
}

func TestASpreadsheetKeepsEveryIDAsText(t *testing.T) {
	marked := []string{"007", "1e5", "=1+1", "+1", "-1", "@x", "\tx", "06-01", "TRUE", "MARCH1", "Sep 2", "'q", "$5", "12345678901234567890"}
	plain := []string{"std/06-01", "market7x", "Zürich", "a,b", "a\nb"}
	report := Report{By: []string{"resource", "day"}}
	for _, id := range slices.Concat(marked, plain) {
		report.Rows = append(report.Rows, Row{Keys: []string{id, "2026-03-01"}})
	}
	var out bytes.Buffer
	if err := report.WriteCSV(&out); err != nil {
		t.Fatal(err)
	}
	records := must(csv.NewReader(&out).ReadAll())
	if records[0][0] != "\uFEFFresource" {
		t.Errorf("the header %q does not say that the file is UTF-8", records[0])
	}
	for i, row := range report.Rows {
		want := row.Keys[0]
		if i < len(marked) {
			want = "'" + want
		}
		if got := records[i+1]; got[0] != want || got[1] != "2026-03-01" {
			t.Errorf("got %q, want %q and the day", got, want)
		}
	}
}
