// Package wide is 128-bit integer arithmetic. Exact levels multiply a total
// demand by a total capacity, which passes 64 bits at three billion of each.
package wide

import "math/bits"

// Int is a signed 128-bit integer.
type Int struct {
	hi int64
	lo uint64
}

// Mul returns a·b. Neither may be negative.
func Mul(a, b int64) Int {
	hi, lo := bits.Mul64(uint64(a), uint64(b))
	return Int{int64(hi), lo}
}

// Add returns a+b.
func (a Int) Add(b Int) Int {
	lo, carry := bits.Add64(a.lo, b.lo, 0)
	return Int{a.hi + b.hi + int64(carry), lo}
}

// Sub returns a−b.
func (a Int) Sub(b Int) Int {
	lo, borrow := bits.Sub64(a.lo, b.lo, 0)
	return Int{a.hi - b.hi - int64(borrow), lo}
}

// Neg returns −a.
func (a Int) Neg() Int { return Int{}.Sub(a) }

// Less reports whether a < b.
func (a Int) Less(b Int) bool { return a.Sub(b).hi < 0 }

// Negative reports whether a < 0.
func (a Int) Negative() bool { return a.hi < 0 }

// Positive reports whether a > 0.
func (a Int) Positive() bool { return a.hi >= 0 && a != Int{} }

// Min returns the smaller of a and b.
func Min(a, b Int) Int {
	if a.Less(b) {
		return a
	}
	return b
}

// DivMod divides a, which is not negative, by a positive divisor. The quotient must fit 63 bits.
func (a Int) DivMod(divisor int64) (quotient, remainder int64) {
	q, r := bits.Div64(uint64(a.hi), a.lo, uint64(divisor))
	return int64(q), int64(r)
}

// Int64 returns a, which must fit 64 bits.
func (a Int) Int64() int64 { return int64(a.lo) }

// Float64 returns roughly a, which is not negative.
func (a Int) Float64() float64 { return float64(float64(a.hi)*(1<<64)) + float64(a.lo) }
