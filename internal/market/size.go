package market

import "earmark/engine"

// A release gives back everything. One that states a size or a cost may only be
// repeating its arrival's, or may ask for a part, and then everything is too much.

// StatesAmount reports whether the message is a release that must be held against its arrival.
func (m *Message) StatesAmount() bool { return m.Kind == Release && (m.Size > 0 || m.Cost > 0) }

// AsksForPart reports whether the message, a release, states less than an arrival's size or cost.
func (m *Message) AsksForPart(size, cost int64) bool {
	// An offer's cost may be above the size, and be what the sender counts in.
	isLessSize := m.Size > 0 && m.Size != size && m.Size < max(size, cost)
	return isLessSize || (m.Cost > 0 && m.Cost < cost)
}

// isPartial goes by the cost where the size is lost, as after a recovery.
func (m *Message) isPartial(arrival *Decision) bool {
	size, known := arrival.size()
	if !known {
		size = arrival.Cost
	}
	return m.AsksForPart(size, arrival.Cost)
}

// ConflictsWith reports whether an arrival that was answered with an earlier
// decision has another size. It is then likely another request with the same id.
func (m *Message) ConflictsWith(earlier *Decision) bool {
	size, known := earlier.size()
	return m.Kind == Arrival && m.Size > 0 && known && m.Size != size
}

func (d *Decision) size() (nanos int64, known bool) {
	if d.Size == 0 && d.Status == Assigned && !d.Terms {
		return engine.Unit, true
	}
	return d.Size, d.Size > 0
}
