package pipeline

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"earmark/consumer"
	"earmark/internal/format/message"
	"earmark/internal/format/registry"
	"earmark/internal/rules/resolve"
	"earmark/internal/worker/health"
	"earmark/state"
)

const (
	// candidatesPerAttempt bounds an attempt's memory. Without an eligible list, a
	// message of a few bytes can stand for every resource of a large market.
	candidatesPerAttempt = 4 << 20
	// decodeTime bounds an attempt's time, however slow the rules are. Only between
	// attempts is anything committed, and can the worker stop.
	decodeTime = 500 * time.Millisecond
	// Among many markets an attempt has longer, since a short one would bring each too little for its commit.
	crowdDecodeTime = 2 * time.Second
	// The clock is read for one request in so many.
	requestsPerLook = 8
)

// decode turns records into each market's requests.
func (p *partition) decode(ctx context.Context, work *workspace, topic string, records []consumer.Record) {
	work.expectedMarkets = p.marketsBefore
	work.split(ctx, topic, records)
	p.marketsSeen = max(p.marketsSeen, len(work.markets)+len(work.postponed))
	p.loadPlans(ctx, work)
	work.recognize()
	work.readDeadlines(p.Topics.Assignments)
	if work.overdue {
		p.most = work.requests + work.passedOver
	} else {
		p.most = min(p.most+p.most/4+1, recordsPerAttempt)
	}
}

// isFull reports whether an attempt has taken all the memory or the time that it may.
func (w *workspace) isFull() bool {
	if w.requests%requestsPerLook == requestsPerLook-1 && !w.overdue {
		limit := decodeTime
		if w.expectedMarkets > parallelMarkets {
			limit = crowdDecodeTime
		}
		w.overdue = time.Since(w.began) > limit
	}
	return w.overdue || w.resolver.Len() > candidatesPerAttempt
}

// split divides records by market. Where the market's plan is cached, which is
// nearly always, it also makes each record's request. The rest wait for
// loadPlans and addWaitingRequests.
func (w *workspace) split(ctx context.Context, topic string, records []consumer.Record) {
	w.reset()
	w.topic = topic
	w.began = time.Now()
	var m *marketBatch
	for i := range records {
		if w.overdue {
			w.rest = records[i:]
			return
		}
		record := &records[i]
		arrival, err := w.decoder.TryDecode(ctx, record)
		if err != nil && registry.IsOutage(err) {
			w.rest, w.outage = records[i:], health.FromRegistry(err)
			return
		}
		if err != nil {
			w.addDeadLetter(record, message.Cause(err), err.Error())
			continue
		}
		if m == nil || m.name != string(arrival.Market) {
			m = w.batchOf(arrival.Market, len(records)-i)
		}
		if m == nil {
			w.later = append(w.later, *record)
			w.passedOver++
			continue
		}
		if len(m.records) == state.MaxBatch {
			w.rest = records[i:]
			return
		}
		if m.batch.Plan == nil {
			m.records = append(m.records, record)
		} else {
			w.addRequest(m, record, arrival)
		}
	}
}

// batchOf returns a market's batch, or nil if the market is postponed. So many records are still to be split.
func (w *workspace) batchOf(market []byte, records int) *marketBatch {
	if m := w.byName[string(market)]; m != nil || w.postponed[string(market)] {
		return m
	}
	name := string(market)
	view, taken := w.claim.take(name)
	if !taken {
		w.postponed[name] = true
		return nil
	}
	m := w.addMarket(name)
	m.view = view
	if view != nil {
		m.batch.Plan = view.CachedPlan()
	}
	// Markets beyond those expected get nothing ahead, or all would take many times the batch's size.
	if expected := max(w.expectedMarkets, 1); len(w.markets) <= expected {
		m.reserve(min(records/expected, state.MaxBatch))
	}
	return m
}

// loadPlans asks Redis for the plans that were not cached.
func (p *partition) loadPlans(ctx context.Context, work *workspace) {
	missing := work.marketsWhere(func(m *marketBatch) bool { return m.batch.Plan == nil })
	if len(missing) == 0 {
		return
	}
	inParallel(missing, func(m *marketBatch) {
		if m.view == nil {
			m.view, m.err = p.markets.find(ctx, m.name)
			if m.err != nil {
				return
			}
			work.claim.adopt(m.view)
		}
		m.batch.Plan, m.err = m.view.Plan(ctx)
	})
	work.began = time.Now() // a plan is loaded once, however long that takes
	anyPlan := sync.OnceValue(func() error { return p.markets.anyPlan(ctx) })
	for _, m := range missing {
		if m.err == nil {
			work.addWaitingRequests(m)
		}
		if !errors.Is(m.err, state.ErrNoPlan) {
			continue
		}
		// A Redis with no plan at all is more likely empty or wrong than the
		// market is mistyped, so then the records wait.
		m.err = anyPlan()
		if m.err == nil {
			m.err = errDeadMarket
		}
	}
}

// addWaitingRequests makes the requests of a market whose plan has just been loaded.
func (w *workspace) addWaitingRequests(m *marketBatch) {
	waiting := m.records
	m.records = m.records[:0] // addRequest puts back those that it takes
	for _, record := range waiting {
		arrival, _ := w.decoder.TryDecode(context.Background(), record) // it was decoded once, so its schema is at hand
		w.addRequest(m, record, arrival)
	}
	clear(waiting[len(m.records):])
}

// addRequest takes the record that was decoded last. One that the plan
// cannot take is a request too: it may have been decided under an earlier plan,
// and only a commit can tell that this plan is still the active one.
func (w *workspace) addRequest(m *marketBatch, record *consumer.Record, arrival *message.Arrival) {
	if len(m.records) > 0 && w.isFull() { // a market without a request would have no commit
		w.later = append(w.later, *record)
		return
	}
	w.requests++
	resolved := appendZero(&m.batch.Arrivals)
	w.resolver.Count(&m.ruleErrors)
	err := w.resolver.ResolveRecord(resolved, m.batch.Plan, arrival, record.Time)
	if err != nil {
		m.noteUnfit(record, err)
	}
	arrival.Stamp(record.Time)
	m.records = append(m.records, record)
	w.headers = w.headers || len(record.Headers) > 0
	m.ids = append(m.ids, arrival.ID...)
	request := appendZero(&m.batch.Requests)
	request.ID = slices.Clip(m.ids[len(m.ids)-len(arrival.ID):])
	arrival.Describe(&request.Message, m.batch.Plan.Catalog().TermsMode())
	request.Offset = record.Offset
	request.Millis = record.Time.UnixMilli()
	request.Unfit = err != nil
	m.hasHolds = m.hasHolds || arrival.Hold > 0
	if err == nil {
		request.CapValues = w.resolver.CapValues(resolved, arrival)
	}
	m.unknown = append(m.unknown, int32(len(w.resolver.Unknown())))
}

// appendZero returns a list's new last element, to be filled in where it lies. To
// copy a struct just after it was written in pieces would stall the processor.
func appendZero[T any](list *[]T) *T {
	var zero T
	*list = append(*list, zero)
	return &(*list)[len(*list)-1]
}

func (m *marketBatch) noteUnfit(record *consumer.Record, why error) {
	if errors.Is(why, resolve.ErrRules) {
		m.err = why // the plan is at fault, so its arrivals wait for another
		return
	}
	if m.unfit == nil {
		m.unfit = map[int64]error{}
	}
	m.unfit[record.Offset] = why
}

// recognize finds each arrival's type. It does not need the market's turn, so
// partitions do it side by side.
func (w *workspace) recognize() {
	for _, m := range w.markets {
		if m.err == nil {
			m.batch.Plan.RecognizeAll(m.batch.Arrivals)
		}
	}
}
