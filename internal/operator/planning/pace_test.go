package planning

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"

	"earmark/engine"
	"earmark/internal/format/input"
	"earmark/internal/market"
	"earmark/state"
)

var paceDay = time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// window returns forecast rows of one count and size, spread evenly between two hours.
func window(rows int, from, to, count, size float64) string {
	var text strings.Builder
	for i := range rows {
		hour := from + (to-from)*(float64(i)+0.5)/float64(rows)
		fmt.Fprintf(&text, "%d,%g,%g,%g\n", int(hour), hour/24, count, size)
	}
	return text.String()
}

// pacedJob reads the files of a daily plan, made at an hour of paceDay.
func pacedJob(t *testing.T, resources, rows string, hour int) *Job {
	t.Helper()
	flags := flagsFor(t, "", "")
	flags.Terms, flags.Daily, flags.TimeZone = on, true, "UTC"
	flags.Forecast += ".jsonl"
	var forecast strings.Builder
	for line := range strings.Lines(rows) {
		cells := strings.Split(strings.TrimSpace(line), ",")
		at := ""
		if cells[1] != "" {
			at = `"at":` + cells[1] + ","
		}
		fmt.Fprintf(&forecast, `{"attributes":{"hour":%s},%s"count":%s,"size":%s}`+"\n", cells[0], at, cells[2], cells[3])
	}
	for path, text := range map[string]string{flags.Resources: "id,capacity,pacing,targeting,start,end,total\n" + resources, flags.Forecast: forecast.String()} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return must(flags.Read(paceDay.Add(time.Duration(hour) * time.Hour)))
}

func wantWarnings(t *testing.T, result *Result, phrases ...string) {
	t.Helper()
	warnings := strings.Join(result.Document().Warnings, "\n")
	if len(phrases) == 0 && warnings != "" {
		t.Errorf("want no warning, got %s", warnings)
	}
	for _, phrase := range phrases {
		if !strings.Contains(warnings, phrase) {
			t.Errorf("want %q in: %s", phrase, warnings)
		}
	}
}

func TestPlanNamesAPaceThatHoldsAResourceBack(t *testing.T) {
	const paced = "a,200,even,,,\n"
	const morningDates = "start 2026-03-02T06:00:00Z and end 2026-03-02T12:00:00Z the pace allows 200;"
	morning, allDay := window(360, 6, 12, 1, 1), window(1440, 0, 24, 1, 1)
	var many string
	for r := range 12 {
		many += fmt.Sprintf("r%d,200,even,hour < %d,,\n", r, 17-r)
	}
	for name, test := range map[string]struct {
		resources, rows string
		want            []string
	}{
		"a rule for the morning": {"a,200,even,hour >= 6 && hour < 12,,\n", allDay,
			[]string{`"a" is held back by its even pace, which allows it 110 of 200`, "could take 200 unpaced", morningDates}},
		"fractional counts":   {paced, window(3600, 6, 12, 0.1, 1), []string{"110 of 200", morningDates}},
		"a row for each hour": {paced, window(6, 6, 12, 60, 1), []string{"106 of 200", "end 2026-03-02T12:00:00Z the pace allows 200;"}},
		"one burst":           {paced, window(1, 6, 12, 360, 1), []string{"85 of 200", "the pace allows 200;"}},
		"huge counts":         {"a,2000000000,even,,,\n", window(360, 6, 12, 1e7, 1), []string{"allows 2,000,000,000;"}},
		"sizes":               {paced, window(90, 6, 12, 1, 4), []string{"108 of 200", morningDates}},
		"two windows": {paced, window(120, 6, 8, 1, 1) + window(120, 18, 20, 1, 1),
			[]string{"177 of 200", "start 2026-03-02T00:00:00Z and end 2026-03-02T20:00:00Z the pace allows 200;"}},
		"mostly early":       {paced, morning + window(24, 12, 24, 1, 1), []string{"133 of 200", morningDates}},
		"short of both":      {paced, window(150, 6, 12, 1, 1), []string{"110 of 200", "could take 150 unpaced", "the pace allows 150;"}},
		"beyond every date":  {paced, window(150, 1, 2, 1, 1) + window(50, 18, 20, 1, 1), []string{"76 of 200", "drop its pacing"}},
		"a flight of 4 days": {"a,200,even,,2026-03-02,2026-03-06\n", allDay, []string{"60 of 200", "end 2026-03-03T00:00:00Z", "this period's share"}},
		"many":               {many, allDay, []string{`"r11" is held back`, `"r7" is held back`, `holds back 7 more: "r6"`}},

		"traffic all day":          {paced, allDay, nil},
		"a loss of little":         {paced, window(500, 0, 22, 1, 1), nil},
		"a loss of one arrival":    {"a,5,even,,,\n", window(4, 6, 12, 1, 1), nil},
		"times too coarse to tell": {"a,200,even,,2026-03-02T10:00:00Z,2026-03-02T14:00:00Z\n", window(8, 0, 24, 120, 1), nil},
		"for want of traffic":      {paced, window(100, 6, 12, 1, 1), nil},
		"not paced":                {"a,200,asap,,,\n", morning, nil},
		"mended":                   {"a,200,even,,2026-03-02T06:00:00Z,2026-03-02T12:00:00Z\n", morning, nil},
		"a flight's last day":      {"a,200,even,,2026-02-27,2026-03-03\n", allDay, nil},
		"rows without times":       {paced, "7,,360,1\n", nil},
		"some rows without times":  {paced, morning + "7,,100,1\n", nil},
	} {
		t.Run(name, func(t *testing.T) {
			wantWarnings(t, must(pacedJob(t, test.resources, test.rows, 0).DryRun("m")), test.want...)
		})
	}
}

func TestALaterPlanCountsOnlyTheTrafficToCome(t *testing.T) {
	store := must(state.Open(t.Context(), state.Config{Addrs: []string{miniredis.RunT(t).Addr()}}))
	defer func() { _ = store.Close() }()
	plan := func(hour int) *Result {
		job := pacedJob(t, "a,200,even,,,\n", window(360, 6, 12, 1, 1), hour)
		job.flags.Force = true
		return must(job.Activate(t.Context(), store, "m"))
	}
	wantWarnings(t, plan(0), "110 of 200", "could take 200 unpaced")
	wantWarnings(t, plan(9), "110 of 200", "could take 180 unpaced", "the pace allows 180;")
	wantWarnings(t, plan(13))
}

// A pacedCase is one resource, and traffic that comes exactly as forecast.
type pacedCase struct {
	capacity int64
	terms    engine.Terms
	arrivals []engine.Arrival // in order of time
	counts   []int
	now      int64 // or 0
	used     engine.Amount
}

func drawPacedCase(random *rand.Rand) *pacedCase {
	hour := func(h float64) int64 { return paceDay.Unix()*1e9 + int64(h*3600)*1e9 }
	c := &pacedCase{capacity: 20 + random.Int64N(400), terms: engine.Terms{Value: engine.Unit, Even: true}}
	c.terms.Fraction = random.Int64N(2) * engine.Unit / 2
	if random.IntN(3) == 0 {
		c.terms.Start, c.terms.End = hour(40*random.Float64()-30), hour(12+40*random.Float64())
	}
	if random.IntN(3) == 0 {
		c.now, c.used = hour(10*random.Float64()), engine.Amount{Units: random.Int64N(c.capacity / 4)}
	}
	sizes := [][]int64{{100}, {100}, {300}, {25, 40, 55}, {100, 200, 700}}[random.IntN(5)]
	for range 1 + random.IntN(3) {
		from := 20 * random.Float64()
		length := (24 - from) * random.Float64() * random.Float64()
		for range 1 + random.IntN(200) {
			a := engine.Arrival{Time: hour(from + length*random.Float64())}
			if random.IntN(5) > 0 { // the others only move the market's clock
				a.Eligible = []int32{0}
				a.Offers = []engine.Offer{{Cost: sizes[random.IntN(len(sizes))] * engine.Unit / 100}}
			}
			c.arrivals = append(c.arrivals, a)
			c.counts = append(c.counts, 1+random.IntN(3))
		}
	}
	slices.SortFunc(c.arrivals, func(a, b engine.Arrival) int { return int(a.Time - b.Time) })
	return c
}

func (c *pacedCase) catalog() *engine.Catalog {
	return must(engine.NewCatalogWithTerms([]engine.Resource{{ID: "a", Capacity: c.capacity}}, []engine.Terms{c.terms}))
}

func (c *pacedCase) warning() (text string) {
	job := &Job{flags: new(Flags), catalog: c.catalog(), forecast: new(engine.Forecast), period: dayOf(paceDay, time.UTC)}
	job.files.Notify = func(note input.Note) { text += note.Text }
	var room market.Room
	if c.now != 0 {
		room = market.Room{MidPeriod: true, Clock: c.now, Left: []engine.Amount{job.catalog.Capacity(0).Minus(c.used)}}
	}
	for i, a := range c.arrivals {
		at := float64(a.Time-paceDay.UnixNano()) / float64(24*time.Hour)
		job.forecast.AddRow(engine.Row{Eligible: a.Eligible, Offers: a.Offers, At: at, Count: float64(c.counts[i])})
	}
	job.warnOfPace(room)
	return text
}

// throughGate returns the resource's use once it has taken every arrival open to it.
func (c *pacedCase) throughGate() float64 {
	catalog := c.catalog()
	gate := must(engine.NewGate(catalog, paceDay, paceDay.AddDate(0, 0, 1)))
	gate.Assign(engine.Arrival{Eligible: []int32{0}, Offers: []engine.Offer{{Cost: c.used.Units * engine.Unit}}}, 0)
	gate.Arrive(nil, engine.Arrival{Time: c.now})
	gate.Arrive(nil, engine.Arrival{Time: c.now})
	for i, a := range c.arrivals {
		catalog.Admit(&a)
		for range c.counts[i] {
			if a.Time >= c.now && len(gate.Arrive(nil, a)) > 0 {
				gate.Assign(a, 0)
			}
		}
	}
	return gate.Used(0).Float64()
}

func TestTheGateBearsOutEveryWarning(t *testing.T) {
	claim := regexp.MustCompile(`allows it (\S+) of .* take (\S+) unpaced`)
	dates := regexp.MustCompile(`start (\S+) and end (\S+) the pace allows (\S+);`)
	near := func(text string, use float64) bool { return math.Abs(must(strconv.ParseFloat(text, 64))-use) < 0.006 }
	var quiet, mended, unmended int
	for seed := range uint64(1000) {
		c := drawPacedCase(rand.New(rand.NewPCG(seed, 0)))
		warning, paced := c.warning(), c.throughGate()
		c.terms.Even = false
		unpaced := c.throughGate()
		c.terms.Even = true
		if warning == "" {
			quiet++
			if unpaced-paced > max(1, 0.05*unpaced)+1e-9 {
				t.Fatalf("seed %d: no warning at %g of %g", seed, paced, unpaced)
			}
			continue
		}
		if said := claim.FindStringSubmatch(warning); !near(said[1], paced) || !near(said[2], unpaced) {
			t.Fatalf("seed %d: the gate gives %g and %g: %s", seed, paced, unpaced, warning)
		}
		said := dates.FindStringSubmatch(warning)
		if said == nil {
			unmended++
			continue
		}
		mended++
		start, end := must(time.Parse(time.RFC3339, said[1])).UnixNano(), must(time.Parse(time.RFC3339, said[2])).UnixNano()
		if c.terms.Start != 0 && (start < c.terms.Start || end > c.terms.End) {
			t.Fatalf("seed %d: the dates leave the flight: %s", seed, warning)
		}
		c.terms.Start, c.terms.End = start, end
		if filled := c.throughGate(); !near(said[3], filled) || filled < 0.98*unpaced-1e-9 || c.warning() != "" {
			t.Fatalf("seed %d: the dates give %g: %s", seed, filled, warning)
		}
	}
	if min(quiet, mended, unmended) < 20 {
		t.Errorf("too few of one kind: %d quiet, %d mended, %d not", quiet, mended, unmended)
	}
}

// Traffic is early with a long tail, which no dates mend, so the whole search is made.
func BenchmarkWarnOfPace(b *testing.B) {
	const resources, rows = 1000, 100_000
	job := &Job{flags: new(Flags), forecast: new(engine.Forecast), period: dayOf(paceDay, time.UTC)}
	var named []engine.Resource
	var all []int32
	for r := range int32(resources) {
		named = append(named, engine.Resource{ID: fmt.Sprint(r), Capacity: 0.8 * rows})
		all = append(all, r)
	}
	job.catalog = must(engine.NewCatalogWithTerms(named, slices.Repeat([]engine.Terms{{Even: true}}, resources)))
	for i := range rows {
		job.forecast.AddRow(engine.Row{Eligible: all, At: math.Pow(float64(i)/rows, 8), Count: 1})
	}
	for b.Loop() {
		job.warnOfPace(market.Room{})
	}
}
