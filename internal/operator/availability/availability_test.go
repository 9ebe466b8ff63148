package availability

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize/convex/lp"

	"earmark/engine"
	"earmark/internal/format/input"
)

func ask(t *testing.T, resources, forecast string, q Question) (answer *Answer, notes string) {
	t.Helper()
	folder := t.TempDir()
	q.Resources, q.Forecast = filepath.Join(folder, "resources.csv"), filepath.Join(folder, "forecast.jsonl")
	for path, text := range map[string]string{q.Resources: resources, q.Forecast: forecast} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	answer, err := Ask(input.Reader{Terms: engine.TermsUsed, Notify: func(n input.Note) { notes += n.Text + "\n" }}, q)
	if err != nil {
		t.Fatal(err)
	}
	return answer, notes
}

func hour(h int) time.Time { return time.Date(2026, 3, 2, h, 0, 0, 0, time.UTC) }

// A market is small enough to solve as a linear program, with rules and flights applied by hand.
type market struct {
	resources, forecast string
	capacity, count     []float64
	pairs               []pair
	matching            float64
}

// pair is a row and a resource that may serve it. The new resource is -1.
type pair struct {
	row, resource int
	cost          float64
}

// randomMarket's new resource wants kind >= 2, from 06:00 to 18:00. Its costs are all 1, sizes, or resources' prices.
func randomMarket(random *rand.Rand, sizes, prices bool) market {
	m := market{resources: "id,capacity,targeting,end\n"}
	type terms struct {
		kinds, end int
		price      float64
	}
	var all []terms
	for r := range 1 + random.IntN(5) {
		one := terms{kinds: random.IntN(32), end: 8 + random.IntN(24), price: 1}
		if prices {
			one.price = float64(1+random.IntN(3)) / 2
		}
		capacity := float64(6 * random.IntN(6)) // every cost divides it
		kinds := []string{"9"}
		for kind := range 5 {
			if one.kinds>>kind&1 == 1 {
				kinds = append(kinds, fmt.Sprint(kind))
			}
		}
		m.resources += fmt.Sprintf("r%d,%v,\"kind in [%s]\",%s\n", r, capacity, strings.Join(kinds, ","), hour(one.end).Format(time.RFC3339))
		m.capacity = append(m.capacity, capacity)
		all = append(all, one)
	}
	for row := range 1 + random.IntN(10) {
		kind, at := random.IntN(5), random.IntN(24)
		count, size := float64(1+random.IntN(60))/4, 1.0
		if sizes {
			size = float64(1+random.IntN(3)) / 2
		}
		var offers []string
		for r, one := range all {
			offers = append(offers, fmt.Sprintf(`{"resource":"r%d","cost":%v}`, r, one.price))
			if one.kinds>>kind&1 == 1 && at < one.end {
				m.pairs = append(m.pairs, pair{row, r, size * one.price})
			}
		}
		if kind >= 2 && at >= 6 && at < 18 {
			m.pairs = append(m.pairs, pair{row, -1, size})
			m.matching += count
		}
		costs := fmt.Sprint(`"size":`, size)
		if prices {
			costs = `"eligible":[` + strings.Join(offers, ",") + "]"
		}
		m.forecast += fmt.Sprintf(`{"count":%v,"at":%v,%s,"attributes":{"kind":%d}}`+"\n", count, float64(at)/24, costs, kind)
		m.count = append(m.count, count)
	}
	return m
}

// simplex returns the most that the new resource gets once the others have the most that they can. A large weight
// on theirs puts it first. They count capacity filled if bySize is set, and otherwise arrivals.
func (m market) simplex(t *testing.T, bySize bool) (available float64) {
	limits := append(append([]float64{}, m.count...), m.capacity...)
	columns := len(m.pairs) + len(limits)
	matrix, objective := mat.NewDense(len(limits), columns, nil), make([]float64, columns)
	var slacks []int
	for i := range limits {
		matrix.Set(i, len(m.pairs)+i, 1)
		slacks = append(slacks, len(m.pairs)+i)
	}
	for j, p := range m.pairs {
		matrix.Set(p.row, j, 1)
		objective[j] = -1
		if p.resource >= 0 {
			matrix.Set(len(m.count)+p.resource, j, p.cost)
			objective[j] = -100
			if bySize {
				objective[j] *= p.cost
			}
		}
	}
	_, solution, err := lp.Simplex(objective, matrix, limits, 1e-9, slacks)
	if err != nil {
		t.Fatal(err)
	}
	for j, p := range m.pairs {
		if p.resource < 0 {
			available += solution[j]
		}
	}
	return available
}

func TestAvailableEqualsALinearProgram(t *testing.T) {
	contested := 0
	for seed := range uint64(300) {
		sizes, prices := seed%3 == 1, seed%3 == 2
		m := randomMarket(rand.New(rand.NewPCG(seed, 0)), sizes, prices)
		q := Question{Targeting: "kind >= 2", Flight: Span{hour(6), hour(18)}, Period: Span{hour(0), hour(24)}}
		got, _ := ask(t, m.resources, m.forecast, q)
		want := m.simplex(t, sizes)
		taken := 0.0
		for _, c := range got.Competitors {
			taken += c.Takes
		}
		if !got.Exact || got.Matching != m.matching || math.Abs(got.Available-want) > 1e-5 || math.Abs(taken+want-m.matching) > 1e-4 {
			t.Fatalf("seed %d: got %+v, want %v of %v\n%s%s", seed, got, want, m.matching, m.resources, m.forecast)
		}
		if want > 0 && want < m.matching {
			contested++
		}
	}
	if contested < 50 {
		t.Errorf("only %d markets leave a part of the matching arrivals", contested)
	}
}

func TestAnswers(t *testing.T) {
	const halves = `{"count":10,"at":0.1,"history_from":"2026-02-23T00:00:00Z","history_to":"2026-02-24T00:00:00Z"}
{"count":30,"at":0.6}`
	for name, c := range map[string]struct {
		resources, forecast string
		question            Question
		want                Answer
		note                string
	}{
		"a competitor is pushed by one that does not overlap": {
			resources: "id,capacity,targeting\nwide,50,\nfrance,30,c == 'FR'\n",
			forecast:  `{"count":100,"attributes":{"c":"DE"}}` + "\n" + `{"count":40,"attributes":{"c":"FR"}}`,
			question:  Question{Targeting: "c == 'DE'"},
			want:      Answer{100, 60, 60, true, []Competitor{{"wide", 100, 25}, {"france", 0, 15}}},
		},
		"half an arrival fits nowhere": {
			resources: "id,capacity\na,2.5\n", forecast: `{"count":10}`,
			want: Answer{10, 8, 8, true, []Competitor{{"a", 10, 2}}},
		},
		"the others fill up on large arrivals": {
			resources: "id,capacity\na,1.5\n", forecast: `{"count":10,"size":0.1}` + "\n" + `{"count":4,"size":0.5}`,
			want: Answer{14, 11, 1.5, true, []Competitor{{"a", 14, 3}}},
		},
		"bids give an estimate": {
			resources: "id,capacity\na,4\nb,0\n",
			forecast:  `{"count":5,"eligible":[{"resource":"a","cost":1},"b"]}` + "\n" + `{"count":5,"eligible":[{"resource":"a","cost":3},"b"]}`,
			want:      Answer{10, 8, 8, false, []Competitor{{"a", 10, 2}, {"b", 10, 0}}},
		},
		"the history's day repeats": {
			resources: "id,capacity\na,15\n", forecast: halves, question: Question{Flight: Span{Start: hour(12)}},
			want: Answer{30, 25, 25, true, []Competitor{{"a", 30, 5}}},
			note: "2026-03-02T00:00:00Z to 2026-03-03T00:00:00Z",
		},
		"a day's forecast over three": {
			resources: "id,capacity\na,15\n", forecast: halves, question: Question{Period: Span{hour(0), hour(72)}},
			want: Answer{120, 105, 105, true, []Competitor{{"a", 120, 15}}},
			note: "repeated 3 times",
		},
		"a flight outside the period": {
			resources: "id,capacity\na,15\n", forecast: halves,
			question: Question{Flight: Span{hour(24), hour(30)}, Period: Span{hour(0), hour(24)}},
			want:     Answer{0, 0, 0, true, []Competitor{}},
			note:     "beyond the period",
		},
		"rows without times": {
			resources: "id,capacity\na,35\n", forecast: `{"count":40}`, question: Question{Flight: Span{hour(6), hour(12)}},
			want: Answer{10, 5, 5, true, []Competitor{{"a", 10, 5}}},
			note: "evenly",
		},
		"a mistyped attribute": {
			resources: "id,capacity\na,1\n", forecast: `{"count":4,"attributes":{"country":"DE"}}`,
			question: Question{Targeting: "contry == 'DE'"},
			want:     Answer{0, 0, 0, true, []Competitor{}},
			note:     `"contry"`,
		},
	} {
		got, notes := ask(t, c.resources, c.forecast, c.question)
		if !reflect.DeepEqual(*got, c.want) || !strings.Contains(notes, c.note) {
			t.Errorf("%s: got %+v with notes %q, want %+v with %q", name, *got, notes, c.want, c.note)
		}
	}
}

func TestRulesOnTheTime(t *testing.T) {
	const forecast = `{"count":240,"attributes":{"kind":1}}` + "\n"
	answer, notes := ask(t, "id,capacity,targeting\nearly,50,hour() < 6\n", forecast,
		Question{Targeting: "hour() < 12 && kind == 1", Period: Span{Start: hour(0), End: hour(24)}})
	if math.Abs(answer.Matching-120) > 1e-6 || math.Abs(answer.Available-70) > 1e-6 || notes != "" {
		t.Errorf("got %+v, with the notes %q", answer, notes)
	}
}
