package main

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/rules/resolve"
	"earmark/internal/rules/targeting"
	"earmark/internal/testrig"
)

const (
	termsResources = 2_000
	termsRows      = 20_000
)

// valuedLoad is the standard load's shape with a value on each offer, and twice as
// much traffic as capacity. Its arrivals' times run through the whole period.
func valuedLoad(t testrig.TB, arrivals int) *load {
	const day = 24 * time.Hour
	start := time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)
	random := rand.New(rand.NewPCG(1, 2))
	value := func() int64 { return (50 + random.Int64N(200)) * engine.Unit / 100 }
	l := &load{markets: 1, arrivals: arrivals, config: engine.PlanConfig{Policy: engine.Yield, Start: start, End: start.Add(day)}}
	resources := l.makeResources(random, termsResources, float64(arrivals)/2)
	catalog, err := engine.NewCatalogWithTerms(resources, slices.Repeat([]engine.Terms{engine.DefaultTerms()}, termsResources))
	testrig.Check(t, err)
	var forecast engine.Forecast
	for range termsRows {
		row := engine.Row{Eligible: l.randomSet(random), At: random.Float64(), Count: float64(arrivals) / termsRows}
		for range row.Eligible {
			row.Offers = append(row.Offers, engine.Offer{Cost: engine.Unit, Value: value()})
		}
		forecast.AddRow(row)
	}
	l.planOn(t, catalog, &forecast)
	next := l.sets()
	l.body = func(n int, m *message.Arrival) {
		l.list(random, next(), m)
		m.Time = start.Add(day / time.Duration(arrivals) * time.Duration(n)).Truncate(time.Second).UnixNano()
		m.Offers = m.Offers[:0]
		for range m.Eligible {
			m.Offers = append(m.Offers, message.Offer{Value: message.Term{Nanos: value(), Given: true}})
		}
	}
	return l
}

// targetedLoads is the same traffic twice: as attributes for rules that each admit
// about one arrival in a thousand, and as lists of what those rules admit.
func targetedLoads(t testrig.TB, arrivals int) (rules, lists *load) {
	random := rand.New(rand.NewPCG(1, 2))
	rules = &load{markets: 1, arrivals: arrivals, config: engine.PlanConfig{Policy: engine.Guarded}}
	resources := rules.makeResources(random, termsResources, float64(arrivals))
	terms := slices.Repeat([]engine.Terms{engine.DefaultTerms()}, termsResources)
	for r := range terms {
		youngest := 18 + random.IntN(30)
		terms[r].Targeting = fmt.Sprintf("region == 'g%d' && device in ['d%d', 'd%d'] && age >= %d && age < %d",
			random.IntN(100), random.IntN(5), 5+random.IntN(5), youngest, youngest+30)
	}
	catalog, err := engine.NewCatalogWithTerms(resources, terms)
	testrig.Check(t, err)
	index, err := resolve.Index(catalog)
	testrig.Check(t, err)
	var scratch targeting.Scratch
	var forecast engine.Forecast
	for n := range termsRows {
		forecast.Add(index.Match(nil, visitor(arrivals+n), 0, &scratch), float64(arrivals)/termsRows)
	}
	rules.planOn(t, catalog, &forecast)
	rules.body = func(n int, m *message.Arrival) { m.Unlisted, m.Attributes = true, visitor(n) }

	lists = &load{markets: 1, arrivals: arrivals, names: rules.names, config: rules.config}
	catalog, err = engine.NewCatalog(resources)
	testrig.Check(t, err)
	lists.planOn(t, catalog, &forecast)
	lists.body = func(n int, m *message.Arrival) { lists.list(random, index.Match(nil, visitor(n), 0, &scratch), m) }
	return rules, lists
}

// visitor returns an arrival's attributes. No two arrivals have the same.
func visitor(n int) []targeting.Attribute {
	random := rand.New(rand.NewPCG(uint64(n), 7))
	text := func(name, prefix string, number int) targeting.Attribute {
		return targeting.Attribute{Name: []byte(name), Values: []targeting.Value{{Text: fmt.Append(nil, prefix, number)}}}
	}
	return []targeting.Attribute{text("region", "g", random.IntN(100)), text("device", "d", random.IntN(10)), text("user", "u", n),
		{Name: []byte("age"), Values: []targeting.Value{{Kind: targeting.Int, Int: 18 + random.Int64N(60)}}}}
}
