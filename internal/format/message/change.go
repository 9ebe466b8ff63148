package message

import (
	"encoding/json"
	"fmt"
	"time"

	"earmark/internal/market"
)

// ChangesHeader is the Kafka header in which workers announce operators' changes.
const ChangesHeader = "earmark-changes"

// A Change is an operator's change as workers announce it, with its market's name.
type Change struct {
	Market string
	market.Change
}

// changeJSON is a Change as the header holds it.
type changeJSON struct {
	Market     string      `json:"market"`
	Period     string      `json:"period"`
	AfterSeq   int64       `json:"after_seq"`
	Time       time.Time   `json:"time,omitzero"`
	Kind       string      `json:"kind"`
	Resource   string      `json:"resource,omitempty"`
	Capacity   json.Number `json:"capacity"`
	Plan       string      `json:"plan,omitempty"`
	UnusedSeqs int64       `json:"unused_seqs,omitempty"`

	PeriodStart time.Time       `json:"period_start,omitzero"`
	PeriodEnd   time.Time       `json:"period_end,omitzero"`
	Settings    market.Settings `json:"settings,omitzero"`
	Totals      json.RawMessage `json:"totals,omitempty"`
}

// MarshalJSON writes the capacity as one exact decimal number.
func (c Change) MarshalJSON() ([]byte, error) {
	return json.Marshal(changeJSON{Market: c.Market, Period: c.Period, AfterSeq: c.AfterSeq, Time: c.Time, Kind: c.Kind,
		Resource: c.Resource, Capacity: json.Number(c.Capacity.AppendDecimal(nil)), Plan: c.Plan, UnusedSeqs: c.UnusedSeqs,
		PeriodStart: c.PeriodStart, PeriodEnd: c.PeriodEnd, Settings: c.Settings, Totals: json.RawMessage(c.Totals)})
}

// UnmarshalJSON is the inverse of MarshalJSON.
func (c *Change) UnmarshalJSON(data []byte) error {
	j := changeJSON{Capacity: "0"}
	if err := json.Unmarshal(data, &j); err != nil {
		return err
	}
	capacity, err := ParseAmount([]byte(j.Capacity))
	if err != nil {
		return fmt.Errorf("capacity %.40s %w", j.Capacity, err)
	}
	*c = Change{Market: j.Market, Change: market.Change{Period: j.Period, AfterSeq: j.AfterSeq, Time: j.Time.UTC(), Kind: j.Kind,
		Resource: j.Resource, Capacity: capacity, Plan: j.Plan, UnusedSeqs: j.UnusedSeqs,
		PeriodStart: j.PeriodStart.UTC(), PeriodEnd: j.PeriodEnd.UTC(), Settings: j.Settings, Totals: string(j.Totals)}}
	return nil
}

// AppendChanges appends changes as a JSON array.
func AppendChanges(dst []byte, changes []Change) []byte {
	if len(changes) == 0 {
		return append(dst, "[]"...)
	}
	encoded, err := json.Marshal(changes)
	if err != nil {
		panic(err) // only a time past the year 9999 cannot be encoded
	}
	return append(dst, encoded...)
}

// ParseChanges is the inverse of AppendChanges.
func ParseChanges(data []byte) ([]Change, error) {
	var changes []Change
	if err := json.Unmarshal(data, &changes); err != nil {
		return nil, fmt.Errorf("not a list of changes: %w", err)
	}
	return changes, nil
}
