package resolve

import (
	"fmt"
	"math"
	"slices"

	"earmark/engine"
	"earmark/internal/format/message"
)

var errBundleValue = fmt.Errorf("a bundle's value is more than the limit of %d", int64(engine.MaxAmount/engine.Unit))

// addBundles keeps the bundles whose every resource is known and admits the arrival.
func (r *Resolver) addBundles(m *message.Arrival) error {
	for i := range m.Bundles {
		stated := &m.Bundles[i]
		first := len(r.parts)
		if !r.addParts(stated, m) {
			r.parts = r.parts[:first]
			continue
		}
		parts := slices.Clip(r.parts[first:])
		if stated.Value.Given || m.Value.Given {
			r.shareValue(parts, stated.Value.Or(m.Value.Nanos))
		} else if !r.sumValue(parts) {
			return errBundleValue
		}
		r.bundles = append(r.bundles, engine.Bundle{Entry: int32(stated.Entry), Parts: parts})
	}
	return nil
}

// addParts goes on past a part that closes the bundle, to find every unknown id.
func (r *Resolver) addParts(stated *message.Bundle, m *message.Arrival) (open bool) {
	open = true
	usualCost := stated.Cost.Or(m.Size.Or(engine.Unit))
	for _, part := range stated.Parts {
		resource, known := r.catalog.Index(part.Resource)
		if !known {
			r.unknown = append(r.unknown, part.Resource)
		}
		open = open && known && r.rules.admit(r.catalog, resource, m, &r.scratch)
		r.parts = append(r.parts, engine.Part{Resource: resource, Offer: engine.Offer{Cost: part.Cost.Or(usualCost)}})
	}
	return open
}

// sumValue has each part earn its resource's value times its cost, and reports whether the sum is within the limit.
func (r *Resolver) sumValue(parts []engine.Part) bool {
	room := int64(engine.MaxAmount)
	for i := range parts {
		value, fits := multiply(r.rules.value[parts[i].Resource], parts[i].Cost)
		if !fits || value > room {
			return false
		}
		parts[i].Value = value
		room -= value
	}
	return true
}

// shareValue divides a bundle's own value as sumValue would have, or else evenly. A resource
// that counts value is charged its share. The last part that earns takes what rounding leaves.
func (r *Resolver) shareValue(parts []engine.Part, value int64) {
	weight := func(part engine.Part) float64 {
		return float64(float64(r.rules.value[part.Resource]) * float64(part.Cost))
	}
	var weights float64
	last := len(parts) - 1
	for i, part := range parts {
		weights += weight(part)
		if weight(part) > 0 {
			last = i
		}
	}
	left := value
	for i := range parts[:last] {
		share := 1 / float64(len(parts))
		if weights > 0 {
			share = weight(parts[i]) / weights
		}
		parts[i].Value = min(left, int64(math.Round(share*float64(value))))
		left -= parts[i].Value
	}
	parts[last].Value = left
}
