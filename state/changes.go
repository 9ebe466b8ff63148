package state

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"earmark/engine"
	"earmark/internal/market"
)

// ChangesPerDecision is how many changes one decision's header carries, and how
// many one entry of the log holds.
const ChangesPerDecision = 100

// changeEntriesPerRead bounds what one commit announces.
const changeEntriesPerRead = 50

// changeLog numbers the entries of the changes stream.
type changeLog struct {
	Last int64 `json:"last"`
	// Announced is the last entry that Kafka has acknowledged with a decision.
	Announced int64 `json:"announced"`
	// BeforePeriod is the last entry of the previous period.
	BeforePeriod int64 `json:"before_period"`
	// Clock is the last change's time.
	Clock time.Time `json:"clock,omitzero"`
}

// storedChange is a market.Change as the log holds it.
type storedChange struct {
	Period     string    `json:"period"`
	AfterSeq   int64     `json:"after_seq"`
	Time       time.Time `json:"time"`
	Kind       string    `json:"kind"`
	Resource   string    `json:"resource,omitempty"`
	Units      int64     `json:"capacity,omitempty"`
	Nanos      int64     `json:"fraction,omitempty"`
	Plan       string    `json:"plan,omitempty"`
	UnusedSeqs int64     `json:"unused_seqs,omitempty"`

	Settings    market.Settings `json:"settings,omitzero"`
	PeriodStart time.Time       `json:"period_start,omitzero"`
	PeriodEnd   time.Time       `json:"period_end,omitzero"`
	Totals      string          `json:"totals,omitempty"`
}

func storeChange(c market.Change) storedChange {
	return storedChange{c.Period, c.AfterSeq, c.Time, c.Kind, c.Resource, c.Capacity.Units, c.Capacity.Nanos, c.Plan, c.UnusedSeqs,
		c.Settings, c.PeriodStart, c.PeriodEnd, c.Totals}
}

func (c storedChange) change() market.Change {
	return market.Change{Period: c.Period, AfterSeq: c.AfterSeq, Time: c.Time, Kind: c.Kind, Resource: c.Resource,
		Capacity: engine.Amount{Units: c.Units, Nanos: c.Nanos}, Plan: c.Plan, UnusedSeqs: c.UnusedSeqs,
		Settings: c.Settings, PeriodStart: c.PeriodStart, PeriodEnd: c.PeriodEnd, Totals: c.Totals}
}

// Change makes an operator's changes, all or none, and returns the periods that they
// went to. Once it returns, no worker can commit against the old state.
func (m *Market) Change(ctx context.Context, now time.Time, changes ...market.Change) (periods []string, err error) {
	plans := map[market.Plan]*engine.Plan{} // kept for the next attempt
	err = m.command(ctx, transaction{whileStopped: true, apply: func(try *attempt) error {
		load := func(ref market.Plan) (_ *engine.Plan, err error) {
			if plans[ref] == nil {
				plans[ref], err = m.downloadPlan(ctx, try.conn, ref)
			}
			return plans[ref], err
		}
		retired, err := m.readRetired(ctx, try.conn)
		if err != nil {
			return err
		}
		operation := market.Operation{State: &try.head.State, Name: m.name, Run: try.engine, Retired: retired, Load: load, Now: now}
		var active []market.Change
		for _, c := range changes {
			periods, err = operation.Make(c)
			if err != nil {
				return err
			}
			if periods[0] == try.head.Period {
				active = append(active, c)
			}
		}
		if err := try.writeRetired(ctx, retired); err != nil {
			return err
		}
		try.fitWindow()
		return try.log(ctx, now, active)
	}})
	return periods, err
}

// log stamps changes and queues them.
func (try *attempt) log(ctx context.Context, now time.Time, changes []market.Change) error {
	try.head.Stamp(changes, now, try.head.Changes.Clock)
	return try.appendChanges(ctx, changes)
}

func (try *attempt) appendChanges(ctx context.Context, changes []market.Change) error {
	l := &try.head.Changes
	for entry := range slices.Chunk(changes, ChangesPerDecision) {
		stored := make([]storedChange, len(entry))
		for i, c := range entry {
			stored[i] = storeChange(c)
		}
		text, err := json.Marshal(stored)
		if err != nil {
			return err
		}
		l.Last, l.Clock = l.Last+1, entry[len(entry)-1].Time
		try.writes.XAdd(ctx, &redis.XAddArgs{Stream: try.keys.changes, ID: streamID(l.Last), Values: []any{"changes", text}})
	}
	return nil
}

// startPeriodLog keeps the period that just ended, which may still be
// unannounced, and drops the ones before.
func (try *attempt) startPeriodLog(ctx context.Context) {
	l := &try.head.Changes
	if l.BeforePeriod > 0 {
		try.writes.XTrimMinID(ctx, try.keys.changes, streamID(l.BeforePeriod+1))
	}
	l.Announced, l.BeforePeriod = max(l.Announced, l.BeforePeriod), l.Last
}

// announce gives a batch as many waiting changes as its decisions can carry, and
// returns the last entry among them, or 0. Changes ride on decisions because a
// recovery has only the assignments topic to learn them from. They go out with
// every batch until Kafka acknowledges one that carried them.
func (try *attempt) announce(ctx context.Context, b *Batch) (last int64, err error) {
	b.Changes = nil
	log := try.head.Changes
	if log.Last <= log.Announced {
		try.cache.announcing = changeRange{}
		return 0, nil
	}
	var decisions int64
	for i := range b.Outcomes {
		if b.Outcomes[i].HasDecision() {
			decisions++
		}
	}
	if decisions == 0 {
		return 0, nil
	}
	// Most entries are small, and a quiet market may have only this decision to carry them.
	last = min(log.Last, log.Announced+changeEntriesPerRead)
	b.Changes, err = try.waitingChanges(ctx, log.Announced+1, last)
	if int64(len(b.Changes)) > decisions*ChangesPerDecision {
		last = log.Announced + decisions
		b.Changes, err = try.waitingChanges(ctx, log.Announced+1, last)
	}
	return last, err
}

// changeRange is the changes in some entries of the log.
type changeRange struct {
	// restored is the head's Restored, since a restore numbers the log afresh.
	restored    int64
	first, last int64
	changes     []market.Change
}

// waitingChanges is readChanges, less the round trip if the last batch carried the
// same entries. Otherwise every batch would hold the market for one, until Kafka's answer.
func (try *attempt) waitingChanges(ctx context.Context, first, last int64) ([]market.Change, error) {
	held := &try.cache.announcing
	if held.restored != try.head.Restored || held.first != first || held.last != last {
		changes, err := try.readChanges(ctx, try.conn, first, last)
		if err != nil {
			return nil, err
		}
		*held = changeRange{restored: try.head.Restored, first: first, last: last, changes: changes}
	}
	return slices.Clone(held.changes), nil
}

func (m *Market) readChanges(ctx context.Context, conn *redis.Tx, first, last int64) ([]market.Change, error) {
	var changes []market.Change
	for ; first <= last; first += changeEntriesPerRead {
		entries, err := conn.XRange(ctx, m.keys.changes, streamID(first), streamID(min(last, first+changeEntriesPerRead-1))).Result()
		if err != nil {
			return nil, err
		}
		for _, entry := range entries {
			var stored []storedChange
			text, _ := entry.Values["changes"].(string)
			if err := json.Unmarshal([]byte(text), &stored); err != nil {
				return nil, damaged("change " + entry.ID + ": " + err.Error())
			}
			for _, c := range stored {
				changes = append(changes, c.change())
			}
		}
	}
	return changes, nil
}
