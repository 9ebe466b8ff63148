package skirental

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func mustNew(t rapid.TB, buy, rent float64, certain int64) *Strategy {
	t.Helper()
	s, err := New(buy, rent, certain)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestExpectedCostIsTheSumOverBuyDays(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		buy, rent := rapid.Float64Range(0.5, 900).Draw(t, "buy"), rapid.Float64Range(1, 80).Draw(t, "rent")
		certain := rapid.Int64Range(0, 40).Draw(t, "certain")
		days := certain + rapid.Int64Range(0, 1000).Draw(t, "more")
		s := mustNew(t, buy, rent, certain)
		want := (1 - s.BoughtBy(days)) * float64(days) * rent
		for day := int64(1); day <= days; day++ {
			want += (s.BoughtBy(day) - s.BoughtBy(day-1)) * (float64(day-1)*rent + buy)
		}
		got := s.ExpectedCost(days)
		if math.Abs(got-want) > 1e-9*buy {
			t.Fatalf("expected cost %v, but the sum is %v", got, want)
		}
		if bound := s.Ratio() * s.BestCost(days); got > bound+1e-9*buy {
			t.Fatalf("expected cost %v is above the bound %v", got, bound)
		}
	})
}

func TestBuyDayFollowsBoughtBy(t *testing.T) {
	const draws = 50_000
	random := rand.New(rand.NewPCG(1, 2))
	for _, certain := range []int64{0, 1, 8, 20, 21, 500} {
		s := mustNew(t, 610, 30, certain)
		onDay := map[int64]float64{}
		for range draws {
			onDay[s.BuyDay(random)]++
		}
		var bought float64
		for day := range int64(23) {
			bought += onDay[day]
			if got, want := bought/draws, s.BoughtBy(day); math.Abs(got-want) > 0.01 {
				t.Errorf("%d certain days: %.3f bought by day %d, want %.3f", certain, got, day, want)
			}
		}
	}
}

func TestBadInputNamesItsCause(t *testing.T) {
	for _, c := range []struct {
		buy, rent float64
		certain   int64
		want      string
	}{
		{0, 1, 0, "price to buy"},
		{math.NaN(), 1, 0, "price to buy"},
		{math.Inf(1), 1, 0, "price to buy"},
		{5, -1, 0, "daily rent"},
		{5, 1, -1, "certain days"},
		{1e300, 1e-300, 0, "limit"},
	} {
		if _, err := New(c.buy, c.rent, c.certain); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("New(%v, %v, %d) = %v, want an error about the %s", c.buy, c.rent, c.certain, err, c.want)
		}
	}
}
