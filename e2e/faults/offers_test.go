package faults

import "cmp"

// option is one entry of an arrival's eligible list, with all that it would take.
// In a market without terms it has only its resource.
type option struct {
	portion
	resource string // empty for a bundle
	// divided means that a bundle's value had to be shared out among its parts.
	divided bool
}

// drawAmount uses all nine decimals, so that any rounding shows.
func (l *load) drawAmount() int64 { return 1 + l.rng.Int64N(2*unit) }

// drawField sets a field of a message to an amount half of the time. It returns that, or 0.
func (l *load) drawField(fields map[string]any, name string) (amount int64) {
	if l.rng.IntN(2) == 0 {
		amount = l.drawAmount()
		fields[name] = number(amount)
	}
	return amount
}

// drawTerms gives an arrival a size, and makes offers and bundles of some of its resources.
func (l *load) drawTerms(a *arrival, eligible []string, fields map[string]any) {
	m := a.to
	size := l.drawAmount()
	var value int64
	if m.linked && l.rng.IntN(4) == 0 {
		value = l.drawAmount()
		fields["value"] = number(value)
	}
	var entries []any
	for _, id := range eligible {
		var entry any = id
		o := option{resource: id, portion: portion{size: size, charges: map[string]int64{}}}
		switch kind := l.rng.IntN(4); {
		case kind == 0 && m.linked:
			entry, o = l.drawBundle(m, size, value)
		case kind < 2:
			cost := l.drawAmount()
			o.value = l.drawAmount()
			m.charge(o.charges, id, cost, o.value)
			entry = map[string]any{"resource": id, "cost": number(cost), "value": number(o.value)}
		default:
			o.value = m.resources[id].value * cmp.Or(value, size)
			m.charge(o.charges, id, size, o.value)
		}
		entries = append(entries, entry)
		a.options = append(a.options, o)
	}
	fields["size"] = number(size)
	fields["eligible"] = entries
}

// drawBundle takes the arrival's size, and its value or 0.
func (l *load) drawBundle(m *market, size, value int64) (map[string]any, option) {
	entry := map[string]any{}
	usualCost := cmp.Or(l.drawField(entry, "cost"), size)
	value = cmp.Or(l.drawField(entry, "value"), value)

	costs := map[string]int64{}
	var parts []any
	var worth int64
	for _, id := range drawEligible(l.rng) {
		part := map[string]any{"resource": id}
		costs[id] = cmp.Or(l.drawField(part, "cost"), usualCost)
		worth += m.resources[id].value * costs[id]
		if len(part) == 1 {
			parts = append(parts, id)
		} else {
			parts = append(parts, part)
		}
	}
	entry["resources"] = parts

	o := option{portion: portion{size: size, value: cmp.Or(value, worth), charges: map[string]int64{}}, divided: value > 0}
	for id, cost := range costs {
		m.charge(o.charges, id, cost, fraction{m.resources[id].value * cost, worth}.of(o.value))
	}
	return entry, o
}

// charge adds what a resource and its parents pay for one part.
func (m *market) charge(charges map[string]int64, id string, cost, value int64) {
	for _, id := range m.lineage(id) {
		if m.resources[id].countsValue {
			charges[id] += value
		} else {
			charges[id] += cost
		}
	}
}
