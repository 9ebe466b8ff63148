package alpha

// Value is an α held as the unevaluated sum of two floats, good for about 32 digits.
// A share is a capacity of up to 1e15 times a difference of two α values, and long
// chains make the values large, so one float would leave the share no correct digit.
type Value struct{ Hi, Lo float64 }

// Plus returns v + x.
func (v Value) Plus(x float64) Value {
	sum, lost := twoSum(v.Hi, x)
	hi, lo := twoSum(sum, lost+v.Lo)
	return Value{hi, lo}
}

// Minus returns v − w, which keeps its digits however close the two are.
func (v Value) Minus(w Value) float64 { return (v.Hi - w.Hi) + (v.Lo - w.Lo) }

// rebase returns v moved by the amount that takes from to to.
func (v Value) rebase(from, to Value) Value {
	return v.Plus(-from.Hi).Plus(-from.Lo).Plus(to.Hi).Plus(to.Lo)
}

// twoSum returns a + b rounded, and exactly what the rounding lost (Knuth).
func twoSum(a, b float64) (sum, lost float64) {
	sum = a + b
	fromB := sum - a
	return sum, (a - (sum - fromB)) + (b - fromB)
}
