package draft

import (
	"math"

	"earmark/engine"
	"earmark/internal/format/message"
)

// blockOf gives rows without a time a block of their own.
func blockOf(at float64) int { return int(min(math.Floor(at*engine.TimeBlocks), engine.TimeBlocks-1)) }

// mergeValued merges the rows that make the same offers at about the same time.
func mergeValued(rows []Row, phases Phases) []Row {
	type likeness struct {
		audience     int32
		size, value  message.Term
		phase, block int
	}
	return merge(rows, func(row Row) likeness {
		return likeness{row.Audience, row.Size, row.Value, phases.Of(row.At), blockOf(row.At)}
	})
}

// mergeCounted merges the rows of one type on either side of the passed share of
// the period. Sizes other than 1 stay apart from the rest, since plans warn of them.
func mergeCounted(rows []Row, phases Phases, passed float64) []Row {
	type likeness struct {
		audience    int32
		phase       int
		past, sized bool
	}
	sized := func(row Row) bool { return row.Size.Or(engine.Unit) != engine.Unit }
	merged := merge(rows, func(row Row) likeness {
		return likeness{row.Audience, phases.Of(row.At), row.At < passed, sized(row)}
	})
	// A row without amounts needs no memory for offers.
	for i, row := range merged {
		if !sized(row) {
			merged[i].Size, merged[i].Value = message.Term{}, message.Term{}
		}
	}
	return merged
}

// merge joins the unlisted rows that are alike. The first of them stands for
// all, with their total count and their mean time.
func merge[Likeness comparable](rows []Row, likenessOf func(Row) Likeness) (merged []Row) {
	places := map[Likeness]int{}
	for _, row := range rows {
		if !row.Unlisted {
			merged = append(merged, row)
			continue
		}
		likeness := likenessOf(row)
		place, known := places[likeness]
		if !known {
			places[likeness] = len(merged)
			merged = append(merged, row)
			continue
		}
		merged[place].absorb(row)
	}
	return merged
}

func (r *Row) absorb(other Row) {
	if other.Count == 0 {
		return
	}
	r.Count += other.Count
	mean := r.At + (other.At-r.At)*(other.Count/r.Count)
	// Rounding must not carry the mean out of the phase of the two.
	r.At = min(max(mean, min(r.At, other.At)), max(r.At, other.At))
}
