package setsystem_test

import (
	"fmt"
	"log"
	"math/rand/v2"

	"earmark/engine/setsystem"
)

func Example() {
	sets := [][]string{{"v", "w"}, {"w", "x"}, {"x", "y"}, {"y", "z"}}
	distribution, err := setsystem.Solve(sets)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("worst overlap %.3f, promised %.3f\n", distribution.Worst(), distribution.Bound())
	fmt.Printf("probabilities %.3f\n", distribution.Probability)
	fmt.Println("drawn:", sets[distribution.Sample(rand.New(rand.NewPCG(1, 2)))])
	// Output:
	// worst overlap 0.833, promised 0.800
	// probabilities [0.333 0.167 0.167 0.333]
	// drawn: [y z]
}
