package skirental_test

import (
	"fmt"
	"log"
	"math/rand/v2"

	"earmark/engine/skirental"
)

func Example() {
	// Skis cost 600, or 30 a day to rent, and eight days are already booked.
	strategy, err := skirental.New(600, 30, 8)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("ratio %.3f, buy at once with probability %.3f\n", strategy.Ratio(), strategy.BoughtBy(1))
	fmt.Printf("12 days cost %.0f on average, and %.0f with hindsight\n", strategy.ExpectedCost(12), strategy.BestCost(12))
	fmt.Println("buy on day", strategy.BuyDay(rand.New(rand.NewPCG(1, 2))))
	// Output:
	// ratio 1.491, buy at once with probability 0.327
	// 12 days cost 534 on average, and 360 with hindsight
	// buy on day 16
}
