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

var statusWords = []string{market.Unassigned: message.Unassigned, market.Assigned: message.Assigned, market.Released: message.Released}

// Status is the word that stands for s in a message.
func Status(s market.Status) string { return statusWords[s] }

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
	m.AssignedIn = d.AssignedIn
	m.Terms = d.Terms && d.Status != market.Unassigned // a refusal keeps its value only to be explained
	m.Cost, m.Value = 0, 0
	if m.Terms {
		m.Cost, m.Value = d.Cost, d.Value
	}
}

// Decision is the inverse of Fill.
func Decision(m *message.Decision) (market.Decision, error) {
	status := slices.Index(statusWords, m.Status)
	reason, ok := engine.ParseReason(m.Reason)
	if status < 0 || !ok {
		return market.Decision{}, fmt.Errorf("this release does not know status %q with reason %q", m.Status, m.Reason)
	}
	d := market.Decision{Period: m.Period, Plan: m.Plan, Seq: m.Seq, Status: market.Status(status), Resource: m.Resource, Reason: reason,
		Terms: m.Terms, Cost: m.Cost, Value: m.Value, Bundled: m.Bundled, Entry: m.Entry, AssignedIn: m.AssignedIn}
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
