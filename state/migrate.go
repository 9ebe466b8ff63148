package state

import (
	"context"
	"encoding/json"
	"time"
)

// format covers every key of a market. Any commit brings a market up to it.
//
// Formats 1 and 2 keep the period's start, and its count of late arrivals, outside
// the head. They carry no assignment forward in the id log, and have no key "ends".
const format = 3

// completeIDLog gives an older head what it did not record of its id log.
func (h *head) completeIDLog() {
	if h.Format == format {
		return
	}
	h.IDs.Chosen = h.IDs.Window != DefaultIDWindow
	h.IDs.LastRelease = h.IDs.Next
	h.ForgotStanding = h.Seq > h.IDs.Next-h.IDs.Oldest
}

// readLateKey completes an older head from the value of its key "late", if any.
func (h *head) readLateKey(value any) error {
	text, found := value.(string)
	if !found || h.Format == format {
		return nil
	}
	var late struct {
		Period   string    `json:"period"`
		Start    time.Time `json:"start"`
		Arrivals int64     `json:"arrivals"`
	}
	if err := json.Unmarshal([]byte(text), &late); err != nil {
		return damaged("the count of late arrivals: " + err.Error())
	}
	// A command that wrote format 1 could start a period and leave the last one's key behind.
	if late.Period == h.Period {
		h.PeriodStart = late.Start
		h.Late = late.Arrivals
	}
	return nil
}

// migrate has the attempt write the newest format.
func (try *attempt) migrate(ctx context.Context) {
	if try.head.Format == format {
		return
	}
	try.head.Format = format
	try.writes.Unlink(ctx, try.keys.late)
	if !try.head.PeriodStart.IsZero() || try.engine == nil {
		return
	}
	// Format 1 may have the start only in the plan. One made in mid-period starts
	// at the instant of its making, which unlike a bound is no whole second.
	start, _ := try.engine.Plan().Period()
	if start != 0 && start%int64(time.Second) == 0 {
		try.head.PeriodStart = time.Unix(0, start).UTC()
	}
}
