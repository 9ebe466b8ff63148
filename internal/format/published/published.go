// Package published converts between decisions as a market makes them and as the
// assignments topic shows them.
package published

import (
	"fmt"
	"slices"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/market"
)

// Status is the word that stands for s in a message.
func Status(s market.Status) string { return message.Statuses[s] }

// Fill makes m the message for a decision, reusing its lists.
func Fill(m *message.Decision, id, name string, d *market.Decision) {
	// Field by field, since a literal would be built and then copied for every decision.
	m.ID = id
	m.Market = name
	m.Period = d.Period
	m.Plan = d.Plan
	m.Seq = d.Seq
	m.Status = Status(d.Status)
	m.Resource = d.Resource
	m.Reason = d.Reason.String()
	m.Shares = m.Shares[:0]
	for _, share := range d.Shares {
		m.Shares = append(m.Shares, message.Share(share))
	}
	m.Charged = m.Charged[:0]
	for _, charge := range d.Charged {
		m.Charged = append(m.Charged, message.Share(charge))
	}
	m.Bundled = d.Bundled
	m.Entry = d.Entry
	m.Parents = d.Parents
	m.CountsValue = d.CountsValue
	m.Terms = d.Terms && d.Status != market.Unassigned // a refusal keeps its value only to be explained
	m.Cost, m.Value = 0, 0
	if m.Terms {
		m.Cost, m.Value = d.Cost, d.Value
	}
	m.Time = d.Time
	m.Expires = d.Expires
	m.Sequel = d.Sequel
	m.Counted = nil
	if d.CapUse != nil && d.Status != market.Unassigned {
		m.Counted = d.CapUse.Caps
	}
	m.Size = message.Term{}
	if d.Sequel != nil && d.Sequel.Sized || showsSize(d) && d.Size != engine.Unit && d.Size != 0 {
		m.Size = message.Term{Nanos: d.Size, Given: true}
	}
}

// showsSize reports whether the decision's message has its size, unless that is 1.
// One without a time may be an earlier release's, whose bytes must not change.
func showsSize(d *market.Decision) bool {
	return d.Terms && (d.Status == market.Assigned && d.Time != 0 || d.Status == market.Confirmed)
}

// Decision is the inverse of Fill.
func Decision(m *message.Decision) (market.Decision, error) {
	status := slices.Index(message.Statuses, m.Status)
	reason, ok := engine.ParseReason(m.Reason)
	if status < 0 || !ok {
		return market.Decision{}, fmt.Errorf("this release does not know status %q with reason %q", m.Status, m.Reason)
	}
	d := market.Decision{Period: m.Period, Plan: m.Plan, Seq: m.Seq, Status: market.Status(status), Resource: m.Resource, Reason: reason,
		Terms: m.Terms, Cost: m.Cost, Value: m.Value, Bundled: m.Bundled, Entry: m.Entry, Parents: m.Parents}
	d.CountsValue = m.CountsValue
	d.Time = m.Time
	d.Expires = m.Expires
	d.Sequel = m.Sequel
	if len(m.Counted) > 0 {
		d.CapUse = &market.CapUse{Caps: m.Counted}
	}
	d.Size = m.Size.Nanos
	if showsSize(&d) {
		d.Size = m.Size.Or(engine.Unit)
	}
	for _, charge := range m.Charged {
		d.Charged = append(d.Charged, market.Charge(charge))
	}
	for _, share := range m.Shares {
		d.Shares = append(d.Shares, market.Charge(share))
	}
	return d, nil
}

// ChangesHeader is the header value that announces a market's changes.
func ChangesHeader(name string, changes []market.Change) []byte {
	list := make([]message.Change, len(changes))
	for i, c := range changes {
		list[i] = message.Change{Market: name, Change: c}
	}
	return message.AppendChanges(nil, list)
}
