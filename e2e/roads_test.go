package e2e

import (
	"encoding/json"
	"fmt"
	"math/big"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"earmark/internal/testrig"
)

// A visit is one message, as its sender means it. A zero or a nil is a field that is left out.
type visit struct {
	id       string
	release  bool
	eligible []string
	size     float64
	value    float32
	time     time.Time
	visitor
}

// A visitor has a visit's attributes.
type visitor struct {
	Zip     *string  `json:"zip,omitempty" avro:"zip" parquet:"zip,optional"`
	App     *string  `json:"app,omitempty" avro:"app" parquet:"app,optional"`
	Country *string  `json:"country,omitempty" avro:"country" parquet:"country,optional"`
	Price   *float64 `json:"price,omitempty" avro:"price" parquet:"price,optional"`
	User    *int64   `json:"user,omitempty" avro:"user" parquet:"user,optional"`
	Member  *bool    `json:"member,omitempty" avro:"member" parquet:"member,optional"`
	Tags    []string `json:"tags,omitempty" avro:"tags" parquet:"tags,list"`
}

var midnight = time.Date(2026, 3, 4, 0, 0, 0, 0, time.UTC)

func is[T comparable](p *T, want T) bool { return p != nil && *p == want }

// counters are resources with room for all, in order of priority. So a visit
// goes to the first that it lists and that admits it, which admits says in Go.
var counters = []struct {
	id, rule, start, end string
	admits               func(visit) bool
}{
	{"007", "zip in ['02134', '10115']", "", "", func(v visit) bool { return is(v.Zip, "02134") || is(v.Zip, "10115") }},
	{"7", "zip != '10001'", "", "", func(v visit) bool { return v.Zip != nil && *v.Zip != "10001" }},
	{"1.10", "app == '1.20'", "", "", func(v visit) bool { return is(v.App, "1.20") }},
	{"1.1", "country == 'NA'", "", "", func(v visit) bool { return is(v.Country, "NA") }},
	{"dear", "price * 1.2 > 5.0", "", "", func(v visit) bool { return v.Price != nil && *v.Price*1.2 > 5 }},
	{"cheap", "price <= 0.3", "", "", func(v visit) bool { return v.Price != nil && *v.Price <= 0.3 }},
	{"1e3", "user == 9007199254740993", "", "", func(v visit) bool { return is(v.User, 9007199254740993) }},
	{"Café", "!member", "", "", func(v visit) bool { return is(v.Member, false) }},
	{"tagged", "'007' in tags", "", "", func(v visit) bool { return slices.Contains(v.Tags, "007") }},
	{"before", "", "", "2026-03-04", func(v visit) bool { return v.time.Before(midnight) }},
	{"after", "", "2026-03-04", "", func(v visit) bool { return !v.time.Before(midnight) }},
}

func oneOf[T any](random *rand.Rand, values ...T) T { return values[random.IntN(len(values))] }

func perhaps[T any](random *rand.Rand, values ...T) *T {
	if random.IntN(5) == 0 {
		return nil
	}
	return new(oneOf(random, values...))
}

func drawVisits(random *rand.Rand, count int) (visits []visit) {
	tenth := 0.1 // a variable, so that sums are rounded as a sender's are
	for n := range count {
		v := visit{id: fmt.Sprintf(oneOf(random, "%05d", "%de3", "%d.10", `naïve, "%d"`, "9007199254740993%d"), n)}
		v.time = midnight.Add(oneOf(random, 0, time.Millisecond, -time.Millisecond, time.Duration(random.IntN(172_800)-86_400)*time.Second))
		v.size = oneOf(random, 0, 3, tenth+0.2, 1e-12, 10000.0/31, 1.125, float64(1+random.IntN(999))/100/1000, random.Float64()*1e4)
		v.value = oneOf(random, 0, 0.1, 16777.21, float32(1+random.IntN(9999))/100, random.Float32()/1000)
		for _, c := range random.Perm(len(counters))[:2+random.IntN(2)] {
			v.eligible = append(v.eligible, counters[c].id)
		}
		v.visitor = visitor{Zip: perhaps(random, "02134", "2134", "10115", "10001"), App: perhaps(random, "1.20", "1.2", "1.9.0"),
			Country: perhaps(random, "NA", "DE"), Price: perhaps(random, 10, 4, 0.3, tenth+0.2, 0, 4.17),
			User: perhaps[int64](random, 9007199254740993, 9007199254740992, -1), Member: perhaps(random, true, false),
			Tags: oneOf(random, nil, []string{"007"}, []string{"7", "golf"}, []string{"a, b", "007"})}
		visits = append(visits, v)
		if random.IntN(10) == 0 {
			visits = append(visits, visit{id: v.id, release: true, time: v.time})
		}
	}
	return visits
}

func (v visit) sizeText() string { return strconv.FormatFloat(v.size, 'g', -1, 64) }

func (v visit) valueText() string { return strconv.FormatFloat(float64(v.value), 'g', -1, 32) }

// billionths rounds a decimal to nine places, and a half to the even one.
func billionths(decimal string) int64 {
	exact, _ := new(big.Rat).SetString(decimal)
	exact.Mul(exact, big.NewRat(1e9, 1))
	whole, rest := new(big.Int).QuoRem(exact.Num(), exact.Denom(), new(big.Int))
	if half := rest.Lsh(rest, 1).Cmp(exact.Denom()); half > 0 || (half == 0 && whole.Bit(0) == 1) {
		return whole.Int64() + 1
	}
	return whole.Int64()
}

// An outcome is what matters of a decision, with amounts in billionths.
type outcome struct {
	id, status, resource string
	cost, value          int64
}

func wantedOutcomes(visits []visit) (outcomes []outcome) {
	for _, v := range visits {
		if v.release { // it follows its arrival at once
			released := outcomes[len(outcomes)-1]
			released.status = "released"
			outcomes = append(outcomes, released)
			continue
		}
		o := outcome{id: v.id, status: "unassigned"}
		for _, c := range counters {
			if o.resource == "" && slices.Contains(v.eligible, c.id) && c.admits(v) {
				o = outcome{id: v.id, status: "assigned", resource: c.id, cost: 1e9}
			}
		}
		if o.resource != "" && v.size != 0 {
			o.cost = max(billionths(v.sizeText()), 1)
		}
		o.value = o.cost
		if o.resource != "" && v.value != 0 {
			o.value = billionths(v.valueText())
		}
		outcomes = append(outcomes, o)
	}
	return outcomes
}

// wantOutcomes compares the decisions of one market, among lines of JSON.
func wantOutcomes(t *testing.T, road, market string, lines []string, want []outcome) {
	var got []outcome
	for _, line := range lines {
		d := struct {
			ID, Market, Status, Resource string
			Cost, Value                  json.Number
		}{Cost: "0", Value: "0"}
		testrig.Check(t, json.Unmarshal([]byte(line), &d))
		if d.Market == market {
			got = append(got, outcome{d.ID, d.Status, d.Resource, billionths(string(d.Cost)), billionths(string(d.Value))})
		}
	}
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			t.Errorf("%s, message %d: got %+v, want %+v", road, i, got[i], want[i])
			return
		}
	}
	if len(got) != len(want) {
		t.Errorf("%s: %d decisions, want %d", road, len(got), len(want))
	}
}

func TestEveryFormatGivesTheSameDecisions(t *testing.T) {
	s := newSite(t, 1)
	random := rand.New(rand.NewPCG(31, 1))
	visits := drawVisits(random, 1500)
	want := wantedOutcomes(visits)
	rows := [][]string{{"id", "capacity", "priority", "targeting", "start", "end"}}
	for i, c := range counters {
		rows = append(rows, []string{c.id, "1000000000", strconv.Itoa(i + 1), c.rule, c.start, c.end})
		if !slices.ContainsFunc(want, func(o outcome) bool { return o.resource == c.id }) {
			t.Fatalf("no visit goes to %s", c.id)
		}
	}
	files := []string{"--resources", testrig.WriteFile(t, "resources.csv", csvOf(t, rows)), "--forecast", testrig.WriteFile(t, "forecast.csv", "eligible,count\n")}
	backtest := func(args ...string) []string {
		output := testrig.Run(t, "backtest", slices.Concat(files, args, []string{"--policy", "yield", "--seed", "1", "--assignments", "-"})...)
		return slices.Collect(strings.Lines(output))
	}
	for _, file := range []struct{ name, content string }{
		{"visits.csv", visitsAsCSV(t, random, visits)},
		{"visits.xlsx", visitsAsWorkbook(t, visits)},
		{"visits.parquet", visitsAsParquet(t, visits)},
		{"visits.jsonl", strings.Join(visitsAsJSON(t, random, visits, "default"), "\n")},
	} {
		wantOutcomes(t, file.name, "default", backtest("--arrivals", testrig.WriteFile(t, file.name, file.content)), want)
	}

	// On the topic, each format has a market of its name.
	formats := []string{"json", "avro", "protobuf"}
	fake := visitRegistry(t)
	for _, format := range formats {
		s.preprocessor(slices.Concat([]string{"plan", "--market", format}, files)...)
	}
	testrig.Start(t, s.workerSettings().with(registryFlags(fake)).command(t, "worker"))
	s.send(slices.Concat(visitsAsJSON(t, random, visits, "json"), visitsAsAvro(t, visits), visitsAsProtobuf(visits))...)
	var published []string
	for _, record := range s.kafka.ReadAll(t, s.job.Assignments) {
		published = append(published, string(record.Value))
	}
	for _, format := range formats {
		wantOutcomes(t, format+" on a worker", format, published, want)
		replayed := backtest("--market", format, "--arrivals-topic", s.job.Arrivals, "--kafka-brokers", s.job.Brokers, "--schema-registry-url", fake.URL,
			"--schema-registry-username", testrig.RegistryUser, "--schema-registry-password", testrig.RegistryPassword)
		wantOutcomes(t, format+" in a backtest", format, replayed, want)
	}
}
