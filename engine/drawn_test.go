package engine_test

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/backtest/lp"
)

// These helpers draw markets whose history is like their traffic, and score a policy on them.

var drawnDay = time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC)

// A request is an arrival at a share of the day, with a value for each of its resources.
type request struct {
	at, size  float64
	resources []int32
	values    []float64
}

type market struct {
	capacities       []int64
	history, traffic []request
}

// requests returns n of them, evenly over the day.
func requests(n int, draw func(at float64) request) (day []request) {
	for i := range n {
		at := (float64(i) + 0.5) / float64(n)
		r := draw(at)
		r.at = at
		day = append(day, r)
	}
	return day
}

// drawMarket varies how resources overlap and how they differ, how scarce they are,
// and how values spread and drift. Each resource has room for dozens of arrivals at least.
func drawMarket(seed uint64) market {
	random := rand.New(rand.NewPCG(seed, 1))
	pick := func(options ...float64) float64 { return options[random.IntN(len(options))] }
	const arrivals = 2500
	resources := int(pick(2, 3, 4, 8))
	reach := int(min(pick(2, 3, 8), float64(resources)))
	byResource, byPair := pick(0, 0.2, 0.6), pick(0, 0, 0.1, 0.5)
	spread, drift := pick(0.2, 0.6, 1), pick(-1, 0, 0, 1)
	largest, supply := int(pick(1, 1, 4)), pick(0.2, 0.5, 0.9)

	var m market
	var worths []float64
	for range resources {
		share := (0.5 + random.Float64()) / float64(resources)
		m.capacities = append(m.capacities, 2*int64(share*supply*arrivals*float64(1+largest)/4))
		worths = append(worths, math.Exp(byResource*random.NormFloat64()))
	}
	draw := func(at float64) request {
		r := request{size: float64(1 + random.IntN(largest))}
		value := r.size * math.Exp(spread*random.NormFloat64()+drift*at)
		first := random.IntN(resources)
		for k := range reach {
			resource := (first + k) % resources
			r.resources = append(r.resources, int32(resource))
			r.values = append(r.values, value*worths[resource]*math.Exp(byPair*random.NormFloat64()))
		}
		return r
	}
	m.history, m.traffic = requests(arrivals, draw), requests(arrivals, draw)
	return m
}

func (r request) arrival() engine.Arrival {
	a := engine.Arrival{Eligible: slices.Clone(r.resources), Time: drawnDay.UnixNano() + int64(r.at*float64(24*time.Hour))}
	for _, value := range r.values {
		a.Offers = append(a.Offers, engine.Offer{Cost: int64(r.size * engine.Unit), Value: int64(value * engine.Unit)})
	}
	return a
}

func (m market) catalog(t *testing.T) *engine.Catalog {
	var resources []engine.Resource
	for r, capacity := range m.capacities {
		resources = append(resources, engine.Resource{ID: strconv.Itoa(r), Capacity: capacity})
	}
	c, err := engine.NewCatalogWithTerms(resources, slices.Repeat([]engine.Terms{engine.DefaultTerms()}, len(resources)))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func (m market) plan(t *testing.T) *engine.Plan {
	forecast := new(engine.Forecast)
	for _, r := range m.history {
		a := r.arrival()
		forecast.AddRow(engine.Row{Eligible: a.Eligible, Offers: a.Offers, At: r.at, Count: 1})
	}
	p, err := engine.NewPlan(m.catalog(t), forecast, engine.PlanConfig{Start: drawnDay, End: drawnDay.Add(24 * time.Hour)})
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// earned returns the value that Yield gets from the traffic.
func (m market) earned(t *testing.T) float64 { return m.earnedOn(m.plan(t)) }

func (m market) earnedOn(p *engine.Plan) (value float64) {
	var arrivals []engine.Arrival
	for _, r := range m.traffic {
		arrivals = append(arrivals, r.arrival())
	}
	p.RecognizeAll(arrivals)
	running := engine.NewMarket(p)
	for _, a := range arrivals {
		if d := running.Decide(a); d.Assigned() {
			value += float64(d.Value) / engine.Unit
		}
	}
	return value
}

// optimum solves the linear program of a day with the backtest's solver, which shares nothing with Yield's.
func (m market) optimum(t *testing.T, day []request) float64 {
	var limits [][]float64
	for _, capacity := range m.capacities {
		limits = append(limits, []float64{float64(capacity)})
	}
	program := lp.New(m.catalog(t), limits)
	for _, r := range day {
		program.Add(r.arrival(), 0, 1)
	}
	return program.Solve(context.Background(), 1e-4).Upper
}

// ratio returns the share of the hindsight optimum that Yield earns.
func (m market) ratio(t *testing.T) float64 { return m.earned(t) / m.optimum(t, m.traffic) }

// changed returns a copy of a day in which each request has been through change.
func changed(day []request, change func(i int, r *request)) []request {
	day = slices.Clone(day)
	for i := range day {
		day[i].resources, day[i].values = slices.Clone(day[i].resources), slices.Clone(day[i].values)
		change(i, &day[i])
	}
	return day
}
