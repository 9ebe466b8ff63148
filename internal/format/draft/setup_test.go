package draft

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/rules/resolve"
	"earmark/internal/rules/targeting"
)

var monday = Span{hour(0), hour(24)}

// hour counts from the start of Monday, 2 March 2026.
func hour(h float64) time.Time {
	return time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC).Add(time.Duration(h * float64(time.Hour)))
}

func must[T any](result T, err error) T {
	if err != nil {
		panic(err)
	}
	return result
}

func near(got, want, tolerance float64) bool { return math.Abs(got-want) <= tolerance*max(1, want) }

func catalogOf(terms []engine.Terms) *engine.Catalog {
	resources := make([]engine.Resource, len(terms))
	for r := range resources {
		resources[r] = engine.Resource{ID: fmt.Sprint(r), Capacity: 1}
	}
	return must(engine.NewCatalogWithTerms(resources, terms))
}

func amount(units float64) message.Term {
	return message.Term{Nanos: int64(units * engine.Unit), Given: true}
}

// visit is an arrival that lists no resources.
func visit(kind int) *message.Arrival {
	value := targeting.Value{Kind: targeting.Int, Int: int64(kind)}
	return &message.Arrival{Unlisted: true, Attributes: []targeting.Attribute{{Name: []byte("kind"), Values: []targeting.Value{value}}}}
}

func add(t *testing.T, d *Draft, m *message.Arrival, at, count float64) {
	t.Helper()
	if !m.Unlisted {
		d.AddListed(m, must(new(resolve.Resolver).Resolve(d.catalog, m)), at, count)
	} else if err := d.AddUnlisted(m, at, count); err != nil {
		t.Fatal(err)
	}
}

// randomDraft also returns the naive forecast, for which a worker's resolver expands every row.
func randomDraft(t *testing.T, seed uint64) (*Draft, *engine.Forecast) {
	random := rand.New(rand.NewPCG(seed, 0))
	rules := []string{"", "", "kind < 2", "kind == 3", "kind != 1", "kind == 9", "kind % 2 == 0"}
	terms := make([]engine.Terms, 1+random.IntN(30))
	for r := range terms {
		terms[r] = engine.Terms{Value: int64(1+random.IntN(4)) * engine.Unit / 2, Targeting: rules[random.IntN(len(rules))]}
		if random.IntN(4) == 0 {
			start := float64(random.IntN(30) - 3)
			terms[r].Start, terms[r].End = hour(start).UnixNano(), hour(start+7).UnixNano()
		}
	}
	d, naive := New(catalogOf(terms)), new(engine.Forecast)
	for range 200 {
		m := visit(random.IntN(5))
		switch random.IntN(6) {
		case 0:
			m.Size = amount(float64(1 + random.IntN(2)))
		case 1:
			m.Value = amount(random.Float64())
		case 2:
			m.Unlisted, m.Eligible = false, [][]byte{fmt.Append(nil, random.IntN(len(terms))), []byte("0")}
		}
		// Half hours put many rows on the very edges of flights.
		at, count := float64(random.IntN(49))/48, float64(random.IntN(8))/4
		if random.IntN(10) == 0 {
			at = engine.NoTime
		}
		add(t, d, m, at, count)
		arrival := must(new(resolve.Resolver).Resolve(d.catalog, m))
		naive.AddRow(engine.Row{Eligible: arrival.Eligible, Offers: arrival.Offers, At: at, Count: count})
	}
	return d, naive
}

// sum adds up the counts of the rows that pass a test.
func sum(rows []Row, passes func(Row) bool) (count float64) {
	for _, row := range rows {
		if passes(row) {
			count += row.Count
		}
	}
	return count
}

func all(Row) bool { return true }
