package backtest

import (
	"cmp"
	"math"
	"slices"

	"earmark/internal/backtest/lp"
)

// A stay takes some of a limit from one moment on, and has left at another.
type stay struct {
	from, until int64
	cost        float64
}

const forever = math.MaxInt64

// A crowd limits the stays that overlap. It checks them only where they could be
// too many, and just before one leaves, since any other moment has fewer than one of those.
type crowd struct {
	checks []int64
	pool   lp.Pool
}

// newCrowd takes every stay that could be asked for, and reorders them.
func newCrowd(program *lp.Program, size float64, stays []stay) crowd {
	slices.SortFunc(stays, func(a, b stay) int { return cmp.Compare(a.from, b.from) })
	leaving := slices.SortedFunc(slices.Values(stays), func(a, b stay) int { return cmp.Compare(a.until, b.until) })
	var c crowd
	var load float64
	for n, s := range stays {
		for ; len(leaving) > 0 && leaving[0].until <= s.from; leaving = leaving[1:] {
			load -= leaving[0].cost
		}
		load += s.cost
		isPeak := n+1 == len(stays) || len(leaving) > 0 && leaving[0].until <= stays[n+1].from
		if isPeak && load > size {
			c.checks = append(c.checks, s.from)
		}
	}
	c.pool = program.AddPool(size, len(c.checks))
	return c
}

// lend appends the charges for one of the stays.
func (c *crowd) lend(charges []lp.Charge, s stay) []lp.Charge {
	from, _ := slices.BinarySearch(c.checks, s.from)
	until, _ := slices.BinarySearch(c.checks, s.until)
	return c.pool.Lend(charges, from, until, s.cost)
}
