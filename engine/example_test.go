package engine_test

import (
	"fmt"
	"log"

	"earmark/engine"
)

func Example() {
	const north, south = 0, 1
	catalog, err := engine.NewCatalog([]engine.Resource{{ID: "north", Capacity: 1}, {ID: "south", Capacity: 2}})
	if err != nil {
		log.Fatal(err)
	}
	// One order is expected that only the north depot can serve.
	var forecast engine.Forecast
	forecast.Add([]int32{north}, 1)
	plan, err := engine.NewPlan(catalog, &forecast, engine.PlanConfig{Policy: engine.Structured, Seed: 1})
	if err != nil {
		log.Fatal(err)
	}

	market := engine.NewMarket(plan)
	for _, eligible := range [][]int32{{north, south}, {north}, {north}} {
		decision := market.Decide(plan.Recognize(eligible, 0))
		if decision.Assigned() {
			fmt.Println(catalog.Resource(decision.Resource).ID, decision.Reason)
		} else {
			fmt.Println("refused", decision.Reason)
		}
	}
	// Output:
	// south reserved
	// north planned
	// refused full
}
