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
	blocks  *redis.XMessageSliceCmd // new to the index, read with the turn
	// known holds the decisions that Redis remembers for these ids.
	known   map[idKey]remembered
	fresh   freshIDs
	retired *retiredLedger // read only if a release needs it
	writer  logWriter
	pending pendingWriter

	// What the index takes over if the commit succeeds.
	added []located
	log   idLog
}

var rounds = sync.Pool{New: func() any { return &round{known: map[idKey]remembered{}} }}

func newRound(batches []*Batch) *round {
	r := rounds.Get().(*round)
	r.batches = batches
	return r
}

func (r *round) recycle() {
	clear(r.known)
	r.fresh.reset(0)
	r.batches, r.blocks, r.writer = nil, nil, logWriter{}
	rounds.Put(r)
}

func (r *round) step(ctx context.Context, m *Market) step {
	return step{
		load:  func(conn *redis.Tx) error { return m.loadIndex(ctx, conn) },
		read:  func(pipe redis.Pipeliner) { r.blocks = m.readBlocks(ctx, pipe, m.index.log.Open) },
		apply: func(t *turn) error { return r.apply(ctx, t) },
	}
}

func (r *round) apply(ctx context.Context, t *turn) error {
	current := func(b *Batch) bool { return b.Plan == t.cells.Plan() }
	if !slices.ContainsFunc(r.batches, current) {
		return ErrPlanChanged
	}
	if err := t.catchUpIndex(ctx, r.blocks); err != nil {
		return err
	}
	clear(r.known)
	if err := t.recall(ctx, r.batches, r.known); err != nil {
		return err
	}
	requests := 0
	for _, b := range r.batches {
		requests += len(b.Requests)
	}
	r.fresh.reset(requests)
	r.retired, r.writer, r.added = nil, t.continueLog(), slices.Grow(r.added[:0], requests)
	for _, b := range r.batches {
		if current(b) {
			if err := r.decideBatch(ctx, t, b); err != nil {
				return err
			}
		}
	}
	if len(r.added) > 0 {
		r.writer.finish(ctx, t.keys)
	}
	r.log = t.head.IDs
	if r.retired != nil {
		return r.retired.write(ctx, t)
	}
	return nil
}

func (r *round) decideBatch(ctx context.Context, t *turn, b *Batch) error {
	p := t.head.position(b.Source)
	p.Version = t.version
	t.acknowledge(ctx, b.Source, b.Acknowledged)
	held, err := t.held(ctx, b.Source, b.Requests[0].Offset, b.Requests[len(b.Requests)-1].Offset)
	if err != nil {
		return err
	}
	b.Outcomes = slices.Grow(b.Outcomes[:0], len(b.Requests))[:len(b.Requests)]
	r.pending.reset()
	newest, keys, published := p.Newest, b.keys, 0

	for i := range b.Requests {
		if i%lookahead == 0 {
			t.cells.Anticipate(b.Arrivals[i:min(i+lookahead, len(b.Arrivals))])
		}
		request, outcome := &b.Requests[i], &b.Outcomes[i]
		arrivalKey, key := &keys[0], &keys[0]
		if keys = keys[1:]; request.Release {
			key, keys = &keys[0], keys[1:]
		}
		p.Newest = max(p.Newest, request.Millis)
		if request.Offset < p.Acknowledged && request.Millis > newest {
			p.Acknowledged = request.Offset
		}

		if entry, ok := held[request.Offset]; ok && entry.key == key.key {
			if *outcome = (Outcome{Verdict: UnknownRelease}); entry.decision != nil {
				*outcome = Outcome{Verdict: Repeated, Decision: *entry.decision}
				published++
			}
			continue
		}
		settled := request.Offset < p.Acknowledged
		if err := r.answer(ctx, t, request, &b.Arrivals[i], key, arrivalKey, settled, outcome); err != nil {
			return err
		}
		switch outcome.Verdict {
		case Forgotten:
		case UnknownRelease:
			r.pending.add(request.Offset, &key.key, nil)
		case Decided:
			r.fresh.put(key, remembered{Decision: &outcome.Decision, number: t.head.IDs.Next})
			r.added = append(r.added, r.writer.add(ctx, key, &outcome.Decision))
			fallthrough
		case Repeated:
			if published++; !settled {
				r.pending.add(request.Offset, &key.key, &outcome.Decision)
			}
		}
	}

	var announces int64
	if b.Changes, announces, err = t.unannounced(ctx, published); err != nil {
		return err
	}
	t.hold(ctx, b.Source, &r.pending, announces)
	return nil
}

func (r *round) recall(key *hashedKey) remembered {
	if found, ok := r.fresh.get(key); ok {
		return found
	}
	return r.known[key.key]
}

// answer fills in the outcome of a request that is not held by its offset.
func (r *round) answer(ctx context.Context, t *turn, request *Request, recognized *engine.Arrival, key, arrivalKey *hashedKey, settled bool, outcome *Outcome) error {
	earlier := r.recall(key)
	var arrival remembered
	if request.Release {
		// An id that was forgotten and came again may be released again.
		if arrival = r.recall(arrivalKey); arrival.number > earlier.number && !settled {
			earlier = remembered{}
		}
	}
	switch {
	case earlier.Decision != nil:
		*outcome = Outcome{Verdict: Repeated, Decision: *earlier.Decision}
		return nil
	case settled:
		*outcome = Outcome{Verdict: Forgotten}
		return nil
	case request.Release && arrival.Decision == nil:
		*outcome = Outcome{Verdict: UnknownRelease}
		return nil
	}
	t.head.Seq++
	*outcome = Outcome{Verdict: Decided}
	outcome.Decision.Period, outcome.Decision.Plan, outcome.Decision.Seq = t.head.Period, t.head.Plan.ID, t.head.Seq
	if request.Release {
		return r.release(ctx, t, arrival.Decision, &outcome.Decision)
	}
	assign(t.cells, *recognized, &outcome.Decision)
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
