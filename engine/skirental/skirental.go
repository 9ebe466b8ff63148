// Package skirental decides when to stop renting and buy, given that some days of use are
// certain and the rest are unknown. It is the semi-online ski rental algorithm of Kumar,
// Purohit, Schild, Svitkina and Vee, in the caller's own prices and in whole days.
//
// The paper draws a moment to buy. Here the purchase is made at the start of the day in
// which that moment falls, which never costs more, so the paper's ratio still holds.
package skirental

import (
	"fmt"
	"math"
	"math/rand/v2"
)

// MaxBreakEven is the most days of rent that the price of buying may equal.
const MaxBreakEven = 1e12

// Strategy is a random choice of the day on which to buy. Only days of use are counted,
// from 1, whichever of them are the certain ones.
type Strategy struct {
	buy, rent float64
	certain   int64
	x         float64 // the certain days' rent as a share of the price, at most 1
}

// New returns the strategy for a price, a daily rent and a number of days that are
// certain to be used.
func New(buy, rent float64, certainDays int64) (*Strategy, error) {
	switch {
	case !(buy > 0) || math.IsInf(buy, 0):
		return nil, fmt.Errorf("the price to buy is %v; it must be a number above 0", buy)
	case !(rent > 0) || math.IsInf(rent, 0):
		return nil, fmt.Errorf("the daily rent is %v; it must be a number above 0", rent)
	case buy/rent > MaxBreakEven:
		return nil, fmt.Errorf("the price to buy equals %g days of rent; the limit is %g", buy/rent, MaxBreakEven)
	case certainDays < 0:
		return nil, fmt.Errorf("the number of certain days is %d; it must be 0 or more", certainDays)
	}
	return &Strategy{buy: buy, rent: rent, certain: certainDays, x: min(1, float64(certainDays)*rent/buy)}, nil
}

// Ratio is the most that ExpectedCost can be as a multiple of BestCost: e/(e − (1 − x)eˣ),
// where x is the certain days' rent divided by the price.
func (s *Strategy) Ratio() float64 { return math.E / s.denominator() }

func (s *Strategy) denominator() float64 { return math.E - (1-s.x)*math.Exp(s.x) }

// BuyDay draws the day of use on which to buy, if use lasts that long. Day 1 means at once.
func (s *Strategy) BuyDay(random *rand.Rand) int64 {
	moment := math.Log(math.E - (1-random.Float64())*s.denominator())
	if s.x == 1 || !(moment >= s.x) {
		return 1
	}
	return max(s.certain, int64(moment*s.buy/s.rent)) + 1
}

// BoughtBy returns the probability that BuyDay is day or earlier.
func (s *Strategy) BoughtBy(day int64) float64 {
	if day < 1 {
		return 0
	}
	moment := max(s.x, float64(day)*s.rent/s.buy)
	if moment >= 1 {
		return 1
	}
	return 1 - (math.E-math.Exp(moment))/s.denominator()
}

// ExpectedCost is the mean of rent and price paid when there turn out to be this many days
// of use, the certain ones included. Fewer than the certain days count as that many.
func (s *Strategy) ExpectedCost(days int64) float64 {
	if s.x == 1 {
		return s.buy
	}
	days = max(days, s.certain)
	// Day k is rented with probability 1 − BoughtBy(k). That is constant over the certain
	// days, and (e − e^(k·rent/buy))/denominator from there to the break-even day.
	rented := float64(s.certain) * (1 - s.BoughtBy(1))
	step := s.rent / s.buy
	if later := math.Floor(min(float64(days), s.buy/s.rent)) - float64(s.certain); later > 0 {
		series := math.Exp(s.x+step) * math.Expm1(later*step) / math.Expm1(step)
		rented += (later*math.E - series) / s.denominator()
	}
	return rented*s.rent + s.BoughtBy(days)*s.buy
}

// BestCost is what someone who knew the number of days beforehand would pay.
func (s *Strategy) BestCost(days int64) float64 {
	return min(s.buy, float64(max(days, s.certain))*s.rent)
}
