package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"earmark/engine/skirental"
	"earmark/internal/cli"
)

type skiRentalCommand struct {
	Buy         float64 `required:"" placeholder:"PRICE" help:"The price to buy."`
	Rent        float64 `required:"" placeholder:"PRICE" help:"The rent for one day of use."`
	CertainDays int64   `placeholder:"N" help:"Days of use that are certain (0)."`
	Days        *int64  `placeholder:"N" help:"Show the expected cost if there are this many days of use in all (by default, enough to break even)."`
	Seed        *uint64 `placeholder:"N" help:"Seed of the draw. Random if not given."`
	JSON        bool    `help:"Print the result as JSON."`
}

type skiRentalResult struct {
	BuyDay       int64   `json:"buy_day"`
	Seed         uint64  `json:"seed"`
	AtOnce       float64 `json:"probability_at_once"`
	Ratio        float64 `json:"ratio"`
	Days         int64   `json:"days"`
	ExpectedCost float64 `json:"expected_cost"`
	BestCost     float64 `json:"best_cost"`
}

func (c *skiRentalCommand) Run(context.Context) error {
	strategy, err := skirental.New(c.Buy, c.Rent, c.CertainDays)
	if err != nil {
		return cli.BadInput(err)
	}
	days := max(c.CertainDays, int64(math.Ceil(c.Buy/c.Rent)))
	if c.Days != nil {
		days = *c.Days
	}
	if days < c.CertainDays {
		return cli.BadInput(fmt.Errorf("--days is %d, fewer than the %d certain days that it includes", days, c.CertainDays))
	}
	r := skiRentalResult{Seed: cli.Seed(c.Seed), AtOnce: strategy.BoughtBy(1), Ratio: strategy.Ratio(),
		Days: days, ExpectedCost: strategy.ExpectedCost(days), BestCost: strategy.BestCost(days)}
	r.BuyDay = strategy.BuyDay(rand.New(rand.NewPCG(r.Seed, 0)))

	advice := fmt.Sprintf("Rent until day %d of use, and buy on that day if it comes", r.BuyDay)
	if r.BuyDay == 1 {
		advice = "Buy on the first day of use"
	}
	return show(c.JSON, r, fmt.Sprintf("%s (drawn with seed %d).\n"+
		"The draw says to buy on the first day with probability %.4f.\n"+
		"However many days there are, the expected cost is at most %.4f times the best in hindsight.\n"+
		"For %d days it is %.2f, against %.2f.\n",
		advice, r.Seed, r.AtOnce, r.Ratio, r.Days, r.ExpectedCost, r.BestCost))
}
