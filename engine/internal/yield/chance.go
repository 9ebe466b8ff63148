package yield

import "math/bits"

// Every random choice is a hash of something in the cells, so all workers make the same one.

const golden = 0x9e3779b97f4a7c15

func scramble(x uint64) uint64 {
	hi, lo := bits.Mul64(x+golden, 0xbf58476d1ce4e5b9)
	hi, lo = bits.Mul64(hi^lo, golden)
	return hi ^ lo
}

// uniform spreads keys evenly from 0 up to 1.
func uniform(key uint64) float64 { return float64(scramble(key)>>11) / (1 << 53) }

// chance is true for this share of all keys.
func chance(key uint64, share float64) bool { return uniform(key) < share }

// A thinner samples a line of rows. Those lighter than least pool their weights,
// and whichever tips the pool over stands for the others. So where similar rows
// are neighbours, little is lost.
type thinner struct{ least, pool float64 }

// keep returns the weight that the next row gets, which is 0 if it is left out.
func (t *thinner) keep(weight float64) float64 {
	if weight >= t.least {
		return weight
	}
	t.pool += weight
	if t.pool < t.least {
		return 0
	}
	t.pool -= t.least
	return t.least
}
