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
	if capacity < 0 || capacity > engine.MaxCapacity {
		return fmt.Errorf("capacity is %d; it must be from 0 to %d", capacity, int64(engine.MaxCapacity))
	}
	return m.change(ctx, now, []Change{{Kind: KindCapacity, Resource: resource, Capacity: capacity}})
}

func (m *Market) change(ctx context.Context, now time.Time, changes []Change) error {
	return m.command(ctx, step{whileStopped: true, apply: func(t *turn) error {
		for _, c := range changes {
			if !c.applyTo(t.cells) {
				return fmt.Errorf("%w %q in market %q", ErrUnknownResource, c.Resource, m.name)
			}
		}
		return t.log(ctx, now, changes)
	}})
}

// applyTo reports whether the change names a resource of the market.
func (c Change) applyTo(cells *engine.Market) bool {
	r, ok := cells.Plan().Catalog().Index([]byte(c.Resource))
	switch {
	case !ok:
	case c.Kind == KindCapacity:
		cells.SetCapacity(r, c.Capacity)
	case c.Kind == KindPause || c.Kind == KindResume:
		cells.SetPaused(r, c.Kind == KindPause)
	}
	return ok
}

// log stamps changes with the market's period, seq and time, and queues them.
func (t *turn) log(ctx context.Context, now time.Time, changes []Change) error {
	l := &t.head.Changes
	if now = now.UTC().Truncate(time.Millisecond); !now.After(l.Clock) {
		now = l.Clock.Add(time.Millisecond)
	}
	for i := range changes {
		changes[i].Period, changes[i].AfterSeq, changes[i].Time = t.head.Period, t.head.Seq, now
	}
	return t.appendChanges(ctx, changes)
}

func (t *turn) appendChanges(ctx context.Context, changes []Change) error {
	l := &t.head.Changes
	for entry := range slices.Chunk(changes, ChangesPerDecision) {
		text, err := json.Marshal(entry)
		if err != nil {
			return err
		}
		l.Last, l.Clock = l.Last+1, entry[len(entry)-1].Time
		t.writes.XAdd(ctx, &redis.XAddArgs{Stream: t.keys.changes, ID: streamID(l.Last), Values: []any{"changes", text}})
	}
	return nil
}

// startPeriodLog keeps the period that just ended, which may still be
// unannounced, and drops the ones before.
func (t *turn) startPeriodLog(ctx context.Context) {
	l := &t.head.Changes
	if l.BeforePeriod > 0 {
		t.writes.XTrimMinID(ctx, t.keys.changes, streamID(l.BeforePeriod+1))
	}
	l.Announced, l.BeforePeriod = max(l.Announced, l.BeforePeriod), l.Last
}

// unannounced returns as many waiting changes as the given number of decisions
// can carry, and the last entry among them.
func (t *turn) unannounced(ctx context.Context, decisions int) ([]Change, int64, error) {
	l := t.head.Changes
	last := min(l.Last, l.Announced+int64(min(decisions, changeEntriesPerRead)))
	if last <= l.Announced {
		return nil, 0, nil
	}
	changes, err := t.readChanges(ctx, l.Announced+1, last)
	return changes, last, err
}

func (t *turn) readChanges(ctx context.Context, first, last int64) ([]Change, error) {
	var changes []Change
	for ; first <= last; first += changeEntriesPerRead {
		entries, err := t.conn.XRange(ctx, t.keys.changes, streamID(first), streamID(min(last, first+changeEntriesPerRead-1))).Result()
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
