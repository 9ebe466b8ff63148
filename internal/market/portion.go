package market

import (
	"math/bits"
	"slices"

	"earmark/engine"
)

// A Portion is some or all of an assignment's amounts, in billionths.
type Portion struct {
	Size, Cost, Value int64
	// Charges is set where the assignment has a list, and follows its order. It is never changed in place.
	Charges []Charge
}

// IsZero reports whether the portion says nothing.
func (p *Portion) IsZero() bool {
	return p.Size == 0 && p.Cost == 0 && p.Value == 0 && len(p.Charges) == 0
}

// portion returns the decision's own amounts. A size that is not known is taken to be the cost.
func (d *Decision) portion() Portion {
	p := Portion{Cost: d.Cost, Value: d.Value, Charges: d.Charged}
	if len(d.Shares) > 0 {
		p.Charges = d.Shares
	}
	switch {
	case !d.Terms:
		p.Size = engine.Unit
	case d.Size > 0:
		p.Size = d.Size
	default:
		p.Size = max(d.Cost, 1)
	}
	return p
}

// show gives d an assignment's resources, with the amounts of a portion. It leaves Size alone.
func (d *Decision) show(assignment *Decision, p Portion) {
	d.Resource = assignment.Resource
	d.Bundled = assignment.Bundled
	d.Entry = assignment.Entry
	d.Parents = assignment.Parents
	d.Terms = assignment.Terms
	d.Cost = p.Cost
	d.Value = p.Value
	if len(assignment.Shares) > 0 {
		d.Shares = p.Charges
	} else {
		d.Charged = p.Charges
	}
}

// chargesOf lists what a portion of the assignment takes from each resource.
func (d *Decision) chargesOf(p Portion) []Charge {
	shown := Decision{Resource: d.Resource, Terms: d.Terms, Cost: p.Cost, Charged: p.Charges}
	return shown.Charges()
}

// A ratio is at most 1.
type ratio struct{ part, whole int64 }

var none, all = ratio{0, 1}, ratio{1, 1}

// of rounds down, so the rest of an amount is never negative.
func (r ratio) of(nanos int64) int64 {
	if r.part >= r.whole {
		return nanos
	}
	high, low := bits.Mul64(uint64(nanos), uint64(r.part))
	quotient, _ := bits.Div64(high, low, uint64(r.whole))
	return int64(quotient)
}

// scaled returns p with each resource's charge cut by its own ratio. The assignment's
// Cost is the charge to its Resource.
func (p Portion) scaled(assignment *Decision, by func(resource string) ratio) Portion {
	p.Cost = by(assignment.Resource).of(p.Cost)
	p.Charges = slices.Clone(p.Charges)
	for i, charge := range p.Charges {
		p.Charges[i].Nanos = by(charge.Resource).of(charge.Nanos)
	}
	return p
}

// share returns so much of p's size, with its share of each charge and of the value.
func (p Portion) share(assignment *Decision, size int64) Portion {
	if size >= p.Size {
		return p
	}
	r := ratio{size, p.Size}
	p = p.scaled(assignment, func(string) ratio { return r })
	p.Size = size
	p.Value = r.of(p.Value)
	return p
}

// minus takes a portion that was cut from p.
func (p Portion) minus(cut Portion) Portion {
	p.Size -= cut.Size
	p.Cost -= cut.Cost
	p.Value -= cut.Value
	p.Charges = slices.Clone(p.Charges)
	for i := range p.Charges {
		p.Charges[i].Nanos -= cut.Charges[i].Nanos
	}
	return p
}

// apart returns one ratio for the resources that an assignment charged its value, and another for the rest.
func (d *Decision) apart(ofCost, ofValue ratio) func(resource string) ratio {
	return func(resource string) ratio {
		if slices.Contains(d.CountsValue, resource) {
			return ofValue
		}
		return ofCost
	}
}

// costOf is the cost that a confirm may lower. A bundle's is the sum over its parts.
func costOf(s *Standing) (cost int64) {
	if !s.Assignment.Bundled {
		return s.Cost
	}
	for _, charge := range s.Charges {
		if !s.Assignment.IsParent(charge.Resource) {
			cost += min(charge.Nanos, engine.MaxAmount-cost)
		}
	}
	return cost
}

// asksForMore reports whether a confirm states more than the assignment has.
func (s *Standing) asksForMore(stated Stated) bool {
	if !s.Assignment.Terms {
		return false
	}
	return stated.HasCost && stated.Cost > costOf(s) || stated.HasValue && stated.Value > s.Value
}

// lowered returns what a confirm leaves, and whether that is less than stood.
func (s *Standing) lowered(stated Stated) (left Portion, isLess bool) {
	if !s.Assignment.Terms || !stated.HasCost && !stated.HasValue {
		return s.Portion, false
	}
	ofCost := all
	if stated.HasCost {
		ofCost = ratio{stated.Cost, costOf(s)}
	}
	ofValue := ofCost
	if stated.HasValue {
		ofValue = ratio{stated.Value, s.Value}
	}
	left = s.scaled(s.Assignment, s.Assignment.apart(ofCost, ofValue))
	left.Value = ofValue.of(s.Value)
	return left, ofCost.part < ofCost.whole || ofValue.part < ofValue.whole
}

// capacity returns what a finish gives back. The value stays earned, and so stays
// charged to the resources that count value.
func (s *Standing) capacity() Portion {
	back := s.scaled(s.Assignment, s.Assignment.apart(all, none))
	back.Value = 0
	return back
}
