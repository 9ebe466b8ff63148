package state

import (
	"context"
	"slices"
	"sync"

	"github.com/redis/go-redis/v9"

	"earmark/engine"
)

// round decides the batches of one commit. Its buffers are pooled, so that an
// idle market holds none.
type round struct {
	batches []*Batch
	lookups []idLookup
	// known holds the decisions that Redis remembers for these ids, and those
	// made earlier in this round.
	known   map[idKey]*Decision
	retired *retiredLedger // read only if a release needs it

	encoded []byte
	values  []argument
	pairs   []any
}

var rounds = sync.Pool{New: func() any { return &round{known: map[idKey]*Decision{}} }}

func newRound(batches []*Batch) *round {
	r := rounds.Get().(*round)
	r.batches = batches
	return r
}

func (r *round) recycle() {
	r.reset()
	r.batches, r.lookups = nil, nil
	rounds.Put(r)
}

func (r *round) reset() {
	clear(r.known)
	clear(r.pairs)
	r.retired, r.encoded, r.values, r.pairs = nil, r.encoded[:0], r.values[:0], r.pairs[:0]
}

func (r *round) step(ctx context.Context, m *Market) step {
	return step{
		read: func(pipe redis.Pipeliner) {
			r.lookups = r.lookups[:0]
			for _, b := range r.batches {
				r.lookups = append(r.lookups, m.lookUp(ctx, pipe, b.keys))
			}
		},
		apply: func(t *turn) error { return r.apply(ctx, t) },
	}
}

func (r *round) apply(ctx context.Context, t *turn) error {
	r.reset()
	current := func(b *Batch) bool { return b.Plan == t.cells.Plan() }
	if !slices.ContainsFunc(r.batches, current) {
		return ErrPlanChanged
	}
	requests := 0
	for i, b := range r.batches {
		requests += len(b.Requests)
		if err := t.recall(ctx, t.conn, t.head, b.keys, r.lookups[i], r.known); err != nil {
			return err
		}
	}
	r.values = slices.Grow(r.values, requests) // pairs points into it
	for _, b := range r.batches {
		if current(b) {
			if err := r.decideBatch(ctx, t, b); err != nil {
				return err
			}
		}
	}
	t.remember(ctx, r.pairs)
	if r.retired != nil {
		return r.retired.write(ctx, t)
	}
	return nil
}

func (r *round) decideBatch(ctx context.Context, t *turn, b *Batch) error {
	p := t.head.position(b.Source)
	p.Version = t.version
	t.acknowledge(ctx, p, b.Acknowledged)
	held, err := t.held(ctx, p, b.Requests[0].Offset, b.Requests[len(b.Requests)-1].Offset)
	if err != nil {
		return err
	}
	b.Outcomes = slices.Grow(b.Outcomes[:0], len(b.Requests))[:len(b.Requests)]
	pending := pendingWriter{data: make([]byte, 0, 32*len(b.Requests))}
	newest, keys, published := p.Newest, b.keys, 0

	for i := range b.Requests {
		request, outcome := &b.Requests[i], &b.Outcomes[i]
		arrivalKey, key := &keys[0], &keys[0]
		if keys = keys[1:]; request.Release {
			key, keys = &keys[0], keys[1:]
		}
		p.Newest = max(p.Newest, request.Millis)
		if request.Offset < p.Acknowledged && request.Millis > newest {
			p.Acknowledged = request.Offset
		}

		if entry, ok := held[request.Offset]; ok && entry.key == *key {
			if *outcome = (Outcome{Verdict: UnknownRelease}); entry.decision != nil {
				*outcome = Outcome{Verdict: Repeated, Decision: *entry.decision}
				published++
			}
			continue
		}
		settled := request.Offset < p.Acknowledged
		if err := r.answer(ctx, t, request, key, arrivalKey, settled, outcome); err != nil {
			return err
		}
		switch outcome.Verdict {
		case Forgotten:
		case UnknownRelease:
			pending.add(request.Offset, key, nil, nil)
		case Decided, Repeated:
			published++
			encoded := r.record(key, outcome)
			if !settled {
				pending.add(request.Offset, key, &outcome.Decision, encoded)
			}
		}
	}

	var announces int64
	if b.Changes, announces, err = t.unannounced(ctx, published); err != nil {
		return err
	}
	t.hold(ctx, b.Source, &pending, announces)
	return nil
}

// answer fills in the outcome of a request that is not held by its offset.
func (r *round) answer(ctx context.Context, t *turn, request *Request, key, arrivalKey *idKey, settled bool, outcome *Outcome) error {
	earlier := r.known[*key]
	var arrival *Decision
	if request.Release {
		// An id that was forgotten and came again may be released again.
		if arrival = r.known[*arrivalKey]; earlier != nil && arrival != nil && arrival.after(earlier) && !settled {
			earlier = nil
		}
	}
	switch {
	case earlier != nil:
		*outcome = Outcome{Verdict: Repeated, Decision: *earlier}
		return nil
	case settled:
		*outcome = Outcome{Verdict: Forgotten}
		return nil
	case request.Release && arrival == nil:
		*outcome = Outcome{Verdict: UnknownRelease}
		return nil
	}
	t.head.Seq++
	*outcome = Outcome{Verdict: Decided, Decision: Decision{Seq: t.head.Seq}}
	outcome.Decision.setLabel(t.head.label())
	if request.Release {
		return r.release(ctx, t, arrival, &outcome.Decision)
	}
	assign(t.cells, request.Arrival, &outcome.Decision)
	return nil
}

func assign(cells *engine.Market, arrival engine.Arrival, d *Decision) {
	choice, catalog := cells.Decide(arrival), cells.Plan().Catalog()
	d.Reason, d.Surprise = choice.Reason, choice.Surprise
	if !choice.Assigned() {
		return
	}
	d.Status = Assigned
	if len(choice.Shares) == 0 {
		d.Resource = catalog.Resource(choice.Resource).ID
		return
	}
	d.Shares = make([]Share, len(choice.Shares))
	for i, share := range choice.Shares {
		d.Shares[i] = Share{Resource: catalog.Resource(share.Resource).ID, Nanos: share.Nanos}
	}
}

func (r *round) release(ctx context.Context, t *turn, arrival, d *Decision) error {
	d.Status = Released
	switch {
	case arrival.Status != Assigned:
		d.Reason = engine.NotAssigned
		return nil
	case arrival.Period != t.head.Period:
		d.Reason = engine.PeriodOver
		return nil
	}
	d.Reason, d.Resource, d.Shares = engine.Released, arrival.Resource, arrival.Shares
	for _, share := range arrival.Given() {
		if index, ok := t.cells.Plan().Catalog().Index([]byte(share.Resource)); ok {
			t.cells.Release(engine.Share{Resource: index, Nanos: share.Nanos})
			continue
		}
		if r.retired == nil {
			retired, err := t.readRetired(ctx, t.conn)
			if err != nil {
				return err
			}
			r.retired = &retired
		}
		r.retired.release(share)
	}
	return nil
}

// record encodes an outcome's decision, and remembers it by id if it is new.
func (r *round) record(key *idKey, outcome *Outcome) []byte {
	start := len(r.encoded)
	r.encoded = outcome.Decision.appendTo(r.encoded)
	if outcome.Verdict == Decided {
		r.known[*key] = &outcome.Decision
		r.values = append(r.values, r.encoded[start:])
		r.pairs = append(r.pairs, key, &r.values[len(r.values)-1])
	}
	return r.encoded[start:]
}
