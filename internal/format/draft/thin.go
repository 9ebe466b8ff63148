package draft

import (
	"cmp"
	"maps"
	"math"
	"math/bits"
	"slices"

	"earmark/engine"
)

// thin returns a sample of the unlisted rows that has about so many offers, and all the listed rows.
//
// Each offer of the sample stands for the same number of arrivals, the rate. So a
// row is kept as it is if its count pays for its width, which spares narrow rows.
// The others are sampled in strata, each of which keeps its count.
func (d *Draft) thin(rows []Row, budget int) (kept []Row) {
	rate := d.rateFor(rows, budget)
	var light []Row
	for _, row := range rows {
		switch {
		case !row.Unlisted || row.Count >= rate*float64(d.width(row)):
			kept = append(kept, row)
		case row.Count > 0:
			light = append(light, row)
		}
	}
	drawn := 0
	for _, stratum := range d.stratify(light, rate) {
		var paidFor float64
		for _, row := range stratum {
			paidFor += row.Count / (rate * float64(d.width(row)))
		}
		draws := max(1, int(paidFor))
		kept = appendSample(kept, stratum, draws, drawn)
		drawn += draws
	}
	return kept
}

// rateFor returns about the lowest rate at which the sample fits the budget.
func (d *Draft) rateFor(rows []Row, budget int) float64 {
	offersAt := func(rate float64) (offers float64) {
		for _, row := range rows {
			if row.Unlisted {
				offers += min(float64(d.width(row)), row.Count/rate)
			}
		}
		return offers
	}
	low, high := 1e-20, 1e20
	for high > 1.01*low {
		middle := math.Sqrt(low * high)
		if offersAt(middle) > float64(budget) {
			low = middle
		} else {
			high = middle
		}
	}
	return high
}

// stratify gives a stratum to each audience whose count pays for a row. The others are pooled with those of about their width.
func (d *Draft) stratify(rows []Row, rate float64) (strata [][]Row) {
	arrivals := make([]float64, len(d.arrivals))
	for _, row := range rows {
		arrivals[row.Audience] += row.Count
	}
	byKey := map[int][]Row{}
	for _, row := range rows {
		key := int(row.Audience)
		if width := d.width(row); arrivals[row.Audience] < rate*float64(width) {
			key = -bits.Len(uint(width))
		}
		byKey[key] = append(byKey[key], row)
	}
	for _, key := range slices.Sorted(maps.Keys(byKey)) {
		strata = append(strata, byKey[key])
	}
	return strata
}

// appendSample lines a stratum up by value, cuts the line into stretches of equal
// count, and draws from each a row that stands for all of it. Neighbouring draws,
// those before this stratum included, go to different times.
func appendSample(kept, stratum []Row, draws, before int) []Row {
	slices.SortStableFunc(stratum, func(a, b Row) int {
		return cmp.Or(cmp.Compare(a.density(), b.density()), cmp.Compare(a.Size.Nanos, b.Size.Nanos), cmp.Compare(a.At, b.At))
	})
	count := countOf(stratum) / float64(draws)
	for draw := range draws {
		var stretch []Row
		stretch, stratum = split(stratum, count)
		slices.SortStableFunc(stretch, func(a, b Row) int { return cmp.Compare(a.At, b.At) })
		_, later := split(stretch, scatter(before+draw)*count)
		row := later[0]
		row.Count = count
		kept = append(kept, row)
	}
	return kept
}

// split cuts rows after so many arrivals, in place. The row at the cut is in both parts, so neither is empty.
func split(rows []Row, count float64) (first, rest []Row) {
	cut := 0
	for cut < len(rows)-1 && rows[cut].Count <= count {
		count -= rows[cut].Count
		cut++
	}
	first = slices.Clone(rows[:cut+1])
	first[cut].Count = count
	rows[cut].Count -= count
	return first, rows[cut:]
}

func countOf(rows []Row) (arrivals float64) {
	for _, row := range rows {
		arrivals += row.Count
	}
	return arrivals
}

// density is an unlisted row's value for each unit of its size.
func (r Row) density() float64 {
	size := r.Size.Or(engine.Unit)
	return float64(r.Value.Or(size)) / float64(max(1, size))
}
