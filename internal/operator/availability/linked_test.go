package availability

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize/convex/lp"
)

// A linkedMarket is one with parents, spelt out by hand as a linear program.
type linkedMarket struct {
	resources, forecast string
	limits              []float64 // of the resources, and then of the rows
	options             []option
	matching            float64
}

// An option serves one arrival of a row. The new resource's has no size.
type option struct {
	size    float64
	charges map[int]float64 // by limit
}

type member struct {
	parent, kinds, end int
	isParent           bool
	rate               float64 // what it is charged for each unit of size
}

func (m *linkedMarket) addResources(random *rand.Rand) (all []member) {
	m.resources = "id,capacity,total,targeting,start,end,parent,counts,value\n"
	for r := range 2 + random.IntN(6) {
		one := member{parent: min(random.IntN(r+1), 3) - 1, kinds: random.IntN(16) | random.IntN(16), end: 12 + random.IntN(13), rate: 1}
		parent, counts := "", "cost"
		if one.parent >= 0 {
			all[one.parent].isParent = true
			parent = fmt.Sprint("r", one.parent)
		}
		if random.IntN(3) == 0 {
			one.rate, counts = 0.5, "value"
		}
		limit := float64(6 * random.IntN(6)) // every charge divides it
		limits := []string{fmt.Sprint(limit, ","), fmt.Sprint(",", limit), fmt.Sprint(limit, ",", limit+6), "unlimited,"}[random.IntN(4)]
		if limits == "unlimited," {
			limit = 1000
		}
		kinds := []string{"9"}
		for kind := range 4 {
			if one.kinds>>kind&1 == 1 {
				kinds = append(kinds, fmt.Sprint(kind))
			}
		}
		m.resources += fmt.Sprintf("r%d,%s,\"kind in [%s]\",%d,%d,%s,%s,0.5\n", r, limits, strings.Join(kinds, ","), hour(0).Unix(), hour(one.end).Unix(), parent, counts)
		m.limits = append(m.limits, limit)
		all = append(all, one)
	}
	return all
}

// addOption does nothing if any of the parts is closed to the latest row.
func (m *linkedMarket) addOption(all []member, parts []int, kind, at int, cost float64) {
	o := option{size: cost * float64(len(parts)), charges: map[int]float64{len(m.limits) - 1: 1}}
	for _, part := range parts {
		for r := part; r >= 0; r = all[r].parent {
			if all[part].isParent || all[r].kinds>>kind&1 == 0 || at >= all[r].end {
				return
			}
			o.charges[r] += cost * all[r].rate
		}
	}
	m.options = append(m.options, o)
}

// randomLinkedMarket's new resource wants kind >= 2.
func randomLinkedMarket(random *rand.Rand, bundles bool) (m linkedMarket) {
	all := m.addResources(random)
	for range 2 + random.IntN(8) {
		kind, at := random.IntN(4), random.IntN(24)
		count, size := float64(1+random.IntN(60))/4, float64(1+random.IntN(2))
		m.limits = append(m.limits, count)
		list := ""
		if bundles {
			size = 1
			var offers []string
			for range 3 {
				parts := []int{random.IntN(len(all)), random.IntN(len(all))}
				offers = append(offers, fmt.Sprintf(`{"resources":["r%d","r%d"]}`, parts[0], parts[1]))
				m.addOption(all, parts, kind, at, size)
			}
			list = `"eligible":[` + strings.Join(offers, ",") + "],"
		}
		for r := 0; r < len(all) && !bundles; r++ {
			m.addOption(all, []int{r}, kind, at, size)
		}
		if kind >= 2 {
			m.addOption(all, nil, kind, at, size)
			m.matching += count
		}
		m.forecast += fmt.Sprintf(`{"count":%v,"at":%v,%s"size":%v,"attributes":{"kind":%d}}`+"\n", count, float64(at)/24, list, size, kind)
	}
	return m
}

// simplex is that of a market without links.
func (m linkedMarket) simplex(t *testing.T) (available float64) {
	columns := len(m.options) + len(m.limits)
	matrix, objective := mat.NewDense(len(m.limits), columns, nil), make([]float64, columns)
	var slacks []int
	for i := range m.limits {
		matrix.Set(i, len(m.options)+i, 1)
		slacks = append(slacks, len(m.options)+i)
	}
	for j, o := range m.options {
		objective[j] = -max(1, 1000*o.size)
		for limit, charge := range o.charges {
			matrix.Set(limit, j, charge)
		}
	}
	_, solution, err := lp.Simplex(objective, matrix, m.limits, 1e-9, slacks)
	if err != nil {
		t.Fatal(err)
	}
	for j, o := range m.options {
		if o.size == 0 {
			available += solution[j]
		}
	}
	return available
}

func TestLinkedMarketsEqualALinearProgram(t *testing.T) {
	contested := map[bool]int{}
	for seed := range uint64(600) {
		bundles := seed%2 == 1
		m := randomLinkedMarket(rand.New(rand.NewPCG(seed, 0)), bundles)
		got, _ := ask(t, m.resources, m.forecast, Question{Targeting: "kind >= 2", Period: Span{hour(0), hour(24)}})
		want, tolerance := m.simplex(t), 1e-5
		if !got.Exact {
			tolerance = 0.01
		}
		if !got.Exact && !bundles || got.Matching != m.matching || math.Abs(got.Available-want) > tolerance {
			t.Fatalf("seed %d: got %+v, want %v of %v\n%s%s", seed, got, want, m.matching, m.resources, m.forecast)
		}
		if want > 0 && want < m.matching {
			contested[bundles]++
		}
	}
	if contested[false] < 50 || contested[true] < 50 {
		t.Errorf("too few markets leave a part of the matching arrivals: %v", contested)
	}
}

func TestLinkedAnswers(t *testing.T) {
	const hundred = `{"count":100}`
	for name, c := range map[string]struct {
		resources, forecast string
		want                Answer
		note                string
	}{
		"a budget in money": {"id,capacity,value,counts\na,0.2,0.004,value\n", hundred, Answer{100, 50, 50, true, []Competitor{{"a", 100, 50}}}, ""},
		"a parent is no competitor": {"id,capacity,parent\na,30,p\nb,30,p\np,40,\n", hundred,
			Answer{100, 60, 60, true, []Competitor{{"a", 100, 20}, {"b", 100, 20}}}, ""},
		"children of two prices under one budget": {"id,capacity,parent,value,counts\na,30,p,1,\nb,30,p,3,\np,40,,1,value\n", hundred,
			Answer{100, 80, 80, false, []Competitor{{"a", 100, 10}, {"b", 100, 10}}}, ""},
		"a day of a week's total": {"id,total,start,end\na,70,2026-03-01,2026-03-08\n", hundred,
			Answer{100, 90, 90, false, []Competitor{{"a", 100, 10}}}, `the totals of "a" also cover other periods`},
		"a day of a paced total": {"id,total,start,end,pacing\na,70,2026-03-02,2026-03-09,even\n", hundred,
			Answer{100, 90, 90, false, []Competitor{{"a", 100, 10}}}, "also cover"},
		"a total without dates": {"id,total\na,70\n", hundred, Answer{100, 30, 30, false, []Competitor{{"a", 100, 70}}}, "also cover"},
		"a cap":                 {"id,capacity,caps\na,70,1 per user\n", hundred, Answer{100, 30, 30, false, []Competitor{{"a", 100, 70}}}, `the caps of "a" are not counted`},
		"the scarcer night": {"id,capacity\na,10\nb,90\n", `{"count":100,"eligible":[{"resources":["a","b"]}]}`,
			Answer{100, 90, 90, false, []Competitor{{"b", 100, 9}, {"a", 100, 1}}}, ""},
	} {
		got, notes := ask(t, c.resources, c.forecast, Question{Period: Span{hour(0), hour(24)}})
		if !reflect.DeepEqual(*got, c.want) || !strings.Contains(notes, c.note) {
			t.Errorf("%s: got %+v with notes %q, want %+v with %q", name, *got, notes, c.want, c.note)
		}
	}
}
