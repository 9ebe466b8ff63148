package engine_test

import (
	"fmt"
	"time"

	"earmark/engine"
)

// With the package's own example, these use every Go name that a release's manual
// shows. Programs were written that way, so add to the examples and never edit them.

func depots() *engine.Plan {
	catalog := must(engine.NewCatalog([]engine.Resource{{ID: "north", Capacity: 1}, {ID: "south", Capacity: 2}}))
	var forecast engine.Forecast
	forecast.Add([]int32{0}, 1)
	return must(engine.NewPlan(catalog, &forecast, engine.PlanConfig{Policy: engine.Structured, Seed: 1}))
}

func ExamplePlan_RecognizeAll() {
	plan := depots()
	market := engine.NewMarket(plan)
	batch := []engine.Arrival{{Eligible: []int32{1, 0}}, {Eligible: []int32{0}}}
	plan.RecognizeAll(batch)
	market.Anticipate(batch)
	for _, arrival := range batch {
		fmt.Println(market.Decide(arrival).Reason)
	}
	// Output:
	// reserved
	// planned
}

func ExampleNewCatalogWithTerms() {
	terms := engine.DefaultTerms()
	terms.Fraction = engine.Unit / 2
	catalog := must(engine.NewCatalogWithTerms([]engine.Resource{{ID: "shop", Capacity: 1}}, []engine.Terms{terms}))
	offers := []engine.Offer{{Cost: 3 * engine.Unit / 2, Value: 4 * engine.Unit}}
	var forecast engine.Forecast
	forecast.AddRow(engine.Row{Eligible: []int32{0}, Offers: offers, At: engine.NoTime, Count: 1})
	plan := must(engine.NewPlan(catalog, &forecast, engine.PlanConfig{Policy: engine.Yield}))

	arrival := plan.Recognize([]int32{0}, 0)
	arrival.Offers = offers
	decision := engine.NewMarket(plan).Decide(arrival)
	fmt.Println(decision.Cost, decision.Value)
	// Output: 1500000000 4000000000
}

func ExampleGate() {
	gate := must(engine.NewGate(depots().Catalog(), time.Time{}, time.Time{}))
	arrival := engine.Arrival{Eligible: []int32{0}}
	for range 2 {
		if open := gate.Arrive(nil, arrival); len(open) > 0 {
			fmt.Println(gate.Assign(arrival, open[0]).Reason)
		} else {
			fmt.Println(gate.Refuse(arrival).Reason)
		}
	}
	// Output:
	// rule
	// full
}

func ExampleMarket_Apply() {
	plan := depots()
	stored := must(engine.UnmarshalPlan(must(plan.MarshalBinary())))
	market, replica, snapshot := engine.NewMarket(plan), engine.NewMarket(stored), engine.NewMarket(stored)
	north := plan.Recognize([]int32{0}, 0)

	market.Begin()
	market.Decide(north)
	market.Rollback()

	market.Begin()
	fmt.Println(market.Decide(north).Reason)
	fmt.Println(replica.Apply(market.AppendChanges(nil)), replica.Decide(north).Reason)
	market.Commit()

	for page := range market.Pages() {
		fmt.Println(snapshot.Apply(market.AppendPage(nil, page)), snapshot.Decide(north).Reason)
	}
	// Output:
	// planned
	// <nil> full
	// <nil> full
}
