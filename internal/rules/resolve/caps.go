package resolve

import (
	"math"
	"math/bits"
	"slices"
	"strconv"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/market"
	"earmark/internal/rules/targeting"
)

// CapValues returns market.Message.CapValues for the arrival that was resolved last. They are valid until Reset.
func (r *Resolver) CapValues(a *engine.Arrival, m *message.Arrival) []market.CapValue {
	if r.rules.caps == nil {
		return nil
	}
	return r.addCapValues(r.rules.caps, a, m)
}

func (r *Resolver) addCapValues(caps *market.Caps, a *engine.Arrival, m *message.Arrival) []market.CapValue {
	start := len(r.capValues)
	for needed := caps.Needed(a); needed != 0; needed &= needed - 1 {
		attribute := uint8(bits.TrailingZeros64(needed))
		r.digests = AppendDigests(r.digests[:0], m.Attributes, caps.Attributes[attribute])
		if len(r.digests) == 0 {
			r.capValues = append(r.capValues, market.CapValue{Attribute: attribute, Lacking: true})
		}
		for _, digest := range r.digests {
			r.capValues = append(r.capValues, market.CapValue{Attribute: attribute, Digest: digest})
		}
	}
	return slices.Clip(r.capValues[start:])
}

// AppendDigests appends one for each different value of the named attribute, of which a list has several.
// Empty text is no value, since a table cannot tell it from none.
func AppendDigests(digests []market.Digest, attributes []targeting.Attribute, name string) []market.Digest {
	start := len(digests)
	var room [32]byte
	for _, attribute := range slices.Backward(attributes) { // of two with one name the last counts
		if string(attribute.Name) != name {
			continue
		}
		for i := range attribute.Values {
			text := capText(room[:0], &attribute.Values[i])
			if len(text) == 0 {
				continue
			}
			if digest := market.DigestOf(name, text); !slices.Contains(digests[start:], digest) {
				digests = append(digests, digest)
			}
		}
		break
	}
	return digests
}

// capText spells a value, so that 7, 7.0 and "7" are one user whichever format brought them.
func capText(room []byte, v *targeting.Value) []byte {
	switch {
	case v.Kind == targeting.String:
		return v.Text
	case v.Kind == targeting.Bool:
		return strconv.AppendBool(room, v.Bool)
	case v.Kind == targeting.Int:
		return strconv.AppendInt(room, v.Int, 10)
	case math.IsNaN(v.Float): // how data frames write a missing number
		return nil
	case v.Float == math.Trunc(v.Float) && math.Abs(v.Float) < 1<<63:
		return strconv.AppendInt(room, int64(v.Float), 10)
	}
	return strconv.AppendFloat(room, v.Float, 'f', -1, 64)
}
