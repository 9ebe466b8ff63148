package guarantee

import "math"

// ranking is the share of the optimum that RANKING gets without a forecast.
const ranking = 1 - 1/math.E

// Iterative is Iterative Sampling's ratio when delta of the optimum was not forecast.
func Iterative(delta float64) float64 { return 1 - delta + delta*delta/2*ranking }

// Structured is Structured Sampling's ratio.
func Structured(delta float64) float64 { return 1 - delta + delta*delta*ranking }

// Waterfill is water-filling's ratio. No policy, whole or fractional, can promise more.
func Waterfill(delta float64) float64 { return 1 - delta*math.Exp(-delta) }
