package alpha

import "slices"

// Cut is the reconstruction function's max(0, z) for one arrival. It is kept as a depth
// below the lowest α that takes part, so that no share is a difference of large numbers.
type Cut struct {
	anchor Value
	depth  float64
}

// Share returns the part of the arrival that goes to one of the resources above the cut.
func (c Cut) Share(alpha Value, capacity float64) float64 {
	return float64(capacity * (alpha.Minus(c.anchor) + c.depth))
}

// Reconstruct finds the cut at which the shares of the eligible resources sum to 1, or
// to less if that would take it below zero. It sorts eligible by falling α and returns
// the part of it that is above the cut. Capacities must be at least 1, which also makes
// the paper's clipping of α − z at 1 redundant.
func Reconstruct(eligible []int32, alpha []Value, capacity []float64) ([]int32, Cut) {
	return cutAbove(Value{}, eligible, alpha, capacity)
}

func cutAbove(floor Value, eligible []int32, alpha []Value, capacity []float64) ([]int32, Cut) {
	slices.SortFunc(eligible, func(a, b int32) int {
		switch gap := alpha[a].Minus(alpha[b]); {
		case gap > 0:
			return -1
		case gap < 0:
			return 1
		}
		return int(a - b)
	})
	left, width := 1.0, 0.0
	for k, r := range eligible {
		gap := alpha[r].Minus(floor)
		if gap <= 0 {
			return eligible[:k], Cut{anchor: floor}
		}
		if k+1 < len(eligible) {
			gap = min(gap, alpha[r].Minus(alpha[eligible[k+1]]))
		}
		width += capacity[r]
		// The conversion forbids a fused multiply-add: every machine must decide alike.
		taken := float64(width * gap)
		if taken >= left {
			return eligible[:k+1], Cut{anchor: alpha[r], depth: left / width}
		}
		left -= taken
	}
	return eligible, Cut{anchor: floor}
}
