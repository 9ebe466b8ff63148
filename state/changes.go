package state

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"earmark/engine"
)

// The kinds of Change.
const (
	KindPause    = "pause"
	KindResume   = "resume"
	KindCapacity = "capacity"
	KindPlan     = "plan"
)

// ChangesPerDecision is how many changes one decision's header carries, and how
// many one entry of the log holds.
const ChangesPerDecision = 100

// changeEntriesPerRead bounds what one commit announces.
const changeEntriesPerRead = 50

// Change is something an operator did to a running period. It holds for the
// period's decisions after AfterSeq. Workers publish changes with decisions, so
// that the assignments topic alone explains a period.
type Change struct {
	Period   string    `json:"period"`
	AfterSeq int64     `json:"after_seq"`
	Time     time.Time `json:"time"`
	Kind     string    `json:"kind"`
	Resource string    `json:"resource,omitempty"`
	Capacity int64     `json:"capacity,omitempty"`
	Plan     string    `json:"plan,omitempty"`
	// Fraction is the billionths of capacity beyond Capacity.
	Fraction int64 `json:"fraction,omitempty"`
	// UnusedSeqs is set on the plan that a recovery went on with. So many seq
	// numbers up to AfterSeq belong to decisions that were never published.
	UnusedSeqs int64 `json:"unused_seqs,omitempty"`
}

// ExactCapacity is Capacity with its decimals.
func (c Change) ExactCapacity() engine.Amount {
	return engine.Amount{Units: c.Capacity, Nanos: c.Fraction}
}

func (c Change) isPauseOrResume() bool { return c.Kind == KindPause || c.Kind == KindResume }

func capacityChange(resource string, capacity engine.Amount) Change {
	return Change{Kind: KindCapacity, Resource: resource, Capacity: capacity.Units, Fraction: capacity.Nanos}
}

// takesDecimals reports whether a plan's capacities may have decimals.
func takesDecimals(plan *engine.Plan) bool {
	return plan.Policy().Valued() && plan.Catalog().HasTerms()
}

// changeLog numbers the entries of the changes stream.
type changeLog struct {
	Last int64 `json:"last"`
	// Announced is the last entry that Kafka has acknowledged with a decision.
	Announced int64 `json:"announced"`
	// BeforePeriod is the last entry of the previous period.
	BeforePeriod int64 `json:"before_period"`
	// Clock is the last change's time. Times never run back, whatever the
	// operators' clocks say, so they order changes.
	Clock time.Time `json:"clock,omitzero"`
}

// Pause stops or resumes assignments to resources. A pause outlasts plans and
// periods. Once the call returns, no worker can commit against the old state.
func (m *Market) Pause(ctx context.Context, now time.Time, paused bool, resources ...string) error {
	kind := KindResume
	if paused {
		kind = KindPause
	}
	changes := make([]Change, len(resources))
	for i, resource := range resources {
		changes[i] = Change{Kind: kind, Resource: resource}
	}
	return m.change(ctx, now, changes)
}

// SetCapacity changes a resource's capacity for the rest of the period. Below
// what is used it means no more.
func (m *Market) SetCapacity(ctx context.Context, now time.Time, resource string, capacity int64) error {
	return m.SetExactCapacity(ctx, now, resource, engine.Amount{Units: capacity})
}

// SetExactCapacity is SetCapacity with decimals, which only a valued policy on a
// catalog with terms takes.
func (m *Market) SetExactCapacity(ctx context.Context, now time.Time, resource string, capacity engine.Amount) error {
	if capacity.Units < 0 || capacity.Units > engine.MaxCapacity {
		return fmt.Errorf("capacity is %d; it must be from 0 to %d", capacity.Units, int64(engine.MaxCapacity))
	}
	if capacity.Nanos < 0 || capacity.Nanos >= engine.Unit {
		return fmt.Errorf("capacity has %d billionths; they must be from 0 to %d", capacity.Nanos, engine.Unit-1)
	}
	return m.change(ctx, now, []Change{capacityChange(resource, capacity)})
}

func (m *Market) change(ctx context.Context, now time.Time, changes []Change) error {
	return m.command(ctx, transaction{whileStopped: true, apply: func(try *attempt) error {
		for _, c := range changes {
			if c.Fraction != 0 && !takesDecimals(try.engine.Plan()) {
				return fmt.Errorf("%w in market %q: decimals need a plan with --terms and policy %s", ErrWholeCapacity, m.name, engine.Yield)
			}
			if !c.applyTo(try.engine) {
				return fmt.Errorf("%w %q in market %q", ErrUnknownResource, c.Resource, m.name)
			}
		}
		return try.log(ctx, now, changes)
	}})
}

// applyTo reports whether the change names a resource of the market.
func (c Change) applyTo(market *engine.Market) bool {
	r, ok := market.Plan().Catalog().Index([]byte(c.Resource))
	switch {
	case !ok:
	case c.Kind == KindCapacity:
		market.SetCapacity(r, c.ExactCapacity())
	case c.isPauseOrResume():
		market.SetPaused(r, c.Kind == KindPause)
	}
	return ok
}

// log stamps changes with the market's period, seq and time, and queues them.
func (try *attempt) log(ctx context.Context, now time.Time, changes []Change) error {
	l := &try.head.Changes
	if now = now.UTC().Truncate(time.Millisecond); !now.After(l.Clock) {
		now = l.Clock.Add(time.Millisecond)
	}
	for i := range changes {
		changes[i].Period = try.head.Period
		changes[i].AfterSeq = try.head.Seq
		changes[i].Time = now
	}
	return try.appendChanges(ctx, changes)
}

func (try *attempt) appendChanges(ctx context.Context, changes []Change) error {
	l := &try.head.Changes
	for entry := range slices.Chunk(changes, ChangesPerDecision) {
		text, err := json.Marshal(entry)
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
		if verdict := b.Outcomes[i].Verdict; verdict == Decided || verdict == Repeated {
			decisions++
		}
	}
	if decisions == 0 {
		return 0, nil
	}
	last = min(log.Last, log.Announced+min(decisions, changeEntriesPerRead))
	b.Changes, err = try.waitingChanges(ctx, log.Announced+1, last)
	return last, err
}

// changeRange is the changes in some entries of the log.
type changeRange struct {
	// restored is the head's Restored, since a restore numbers the log afresh.
	restored    int64
	first, last int64
	changes     []Change
}

// waitingChanges is readChanges, less the round trip if the last batch carried the
// same entries. Otherwise every batch would hold the market for one, until Kafka's answer.
func (try *attempt) waitingChanges(ctx context.Context, first, last int64) ([]Change, error) {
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

func (m *Market) readChanges(ctx context.Context, conn *redis.Tx, first, last int64) ([]Change, error) {
	var changes []Change
	for ; first <= last; first += changeEntriesPerRead {
		entries, err := conn.XRange(ctx, m.keys.changes, streamID(first), streamID(min(last, first+changeEntriesPerRead-1))).Result()
		if err != nil {
			return nil, err
		}
		for _, entry := range entries {
			var part []Change
			text, _ := entry.Values["changes"].(string)
			if err := json.Unmarshal([]byte(text), &part); err != nil {
				return nil, damaged("change " + entry.ID + ": " + err.Error())
			}
			changes = append(changes, part...)
		}
	}
	return changes, nil
}
