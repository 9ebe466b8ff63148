package pipeline

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"earmark/consumer"
	"earmark/internal/format/message"
	"earmark/internal/format/reshape"
	"earmark/internal/rules/resolve"
	"earmark/internal/rules/targeting"
	"earmark/internal/worker/health"
	"earmark/internal/worker/order"
	"earmark/producer"
	"earmark/state"
)

// marketBatch is the records of one attempt that belong to one market.
type marketBatch struct {
	name    string
	view    *state.Market
	records []*consumer.Record
	unfit   map[int64]error // by offset, why the plan cannot take a record
	batch   state.Batch
	// ids has the requests' ids side by side. Among many markets' records, each
	// later step would miss the processor's cache for every one.
	ids        []byte
	unknown    []int32 // for each request, the eligible ids that the market lacks
	ruleErrors targeting.Tally
	// hasHolds means that some arrival asks for one.
	hasHolds bool
	// err is why the records are not decided.
	err error
}

// reserve spares the copies and page faults of growing a little at a time.
func (m *marketBatch) reserve(records int) {
	if cap(m.records) >= records {
		return
	}
	records += records / 4
	m.records = slices.Grow(m.records, records)
	m.unknown = slices.Grow(m.unknown, records)
	m.batch.Requests = slices.Grow(m.batch.Requests, records)
	m.batch.Arrivals = slices.Grow(m.batch.Arrivals, records)
}

// reset keeps the buffers, and lets go of the records and the plan.
func (m *marketBatch) reset() {
	clear(m.records)
	clear(m.batch.Requests)
	m.ruleErrors.Reset()
	*m = marketBatch{ruleErrors: m.ruleErrors, records: m.records[:0], ids: m.ids[:0], unknown: m.unknown[:0], batch: m.batch}
	m.batch.Plan = nil
	m.batch.Requests = m.batch.Requests[:0]
	m.batch.Arrivals = m.batch.Arrivals[:0]
}

// workspace holds one attempt at some records, from their bytes to what to
// publish. Its methods do no I/O, except that split may fetch a schema.
type workspace struct {
	topic    string
	decoder  reshape.Decoder
	resolver resolve.Resolver
	// expectedMarkets guesses among how many the records will be divided.
	expectedMarkets int

	// claim is set by the attempt. It holds the markets, and postpones the others.
	claim     *claim
	markets   []*marketBatch
	byName    map[string]*marketBatch
	postponed map[string]bool
	// passedOver counts the records of those.
	passedOver int

	later   []consumer.Record // too many for this attempt
	rest    []consumer.Record // from the first record on that its market had no room for
	headers bool              // whether any record has some
	outage  error             // why rest waits, if it is for the schema registry
	// began is when decoding did, and overdue means that it has taken too long to add more requests.
	began    time.Time
	overdue  bool
	requests int
	// stamps and times are scratch for ordering a backlog.
	stamps []order.Stamp
	times  []int64
	// confirmed is a time after which Redis has vouched for each of the attempt's commits.
	confirmed time.Time

	encoder   message.Encoder
	encoded   []byte
	decisions []producer.Record
	dead      []producer.Record
	letters   []health.DeadLetter // one for each of dead
}

// workspaces pools the buffers, so that memory follows busy partitions only.
var workspaces = sync.Pool{New: func() any {
	return &workspace{byName: map[string]*marketBatch{}, postponed: map[string]bool{}}
}}

// reset keeps the buffers, and lets go of the records and plans.
func (w *workspace) reset() {
	for i, m := range w.markets {
		// With many markets, any slot may once meet a large batch; keeping
		// them all would hold the largest size many times over.
		if i > 0 && cap(m.records) > 4*len(m.records)+64 {
			*m = marketBatch{}
		}
		m.reset()
	}
	clear(w.byName)
	clear(w.postponed)
	clear(w.later)
	clear(w.decisions)
	w.resolver.Reset()
	w.markets = w.markets[:0]
	w.later = w.later[:0]
	w.rest = nil
	w.outage = nil
	w.overdue = false
	w.requests = 0
	w.passedOver = 0
	w.headers = false
	w.decisions = w.decisions[:0]
	w.dead = nil
	w.letters = nil
}

// addMarket returns an empty batch for a market.
func (w *workspace) addMarket(name string) *marketBatch {
	n := len(w.markets)
	w.markets = slices.Grow(w.markets, 1)[:n+1]
	if w.markets[n] == nil {
		w.markets[n] = new(marketBatch)
	}
	m := w.markets[n]
	m.name = name
	w.byName[name] = m
	return m
}

// unfinished returns, in order, the records that were put off and those of the markets that failed.
func (w *workspace) unfinished() ([]consumer.Record, error) {
	left := slices.Clip(w.later) // reset would not clear what is appended
	cause := w.outage
	for _, m := range w.markets {
		if m.err == nil || errors.Is(m.err, errDeadMarket) {
			continue
		}
		if cause == nil || fatal(m.err) {
			cause = fmt.Errorf("market %q: %w", m.name, m.err)
		}
		for _, record := range m.records {
			left = append(left, *record)
		}
	}
	if len(left) == 0 {
		return w.rest, cause
	}
	slices.SortFunc(left, byOffset)
	return append(left, w.rest...), cause
}

func byOffset(a, b consumer.Record) int { return cmp.Compare(a.Offset, b.Offset) }

func (w *workspace) marketsWhere(chosen func(*marketBatch) bool) (markets []*marketBatch) {
	for _, m := range w.markets {
		if chosen(m) {
			markets = append(markets, m)
		}
	}
	return markets
}

func viewsOf(markets []*marketBatch) []*state.Market {
	views := make([]*state.Market, len(markets))
	for i, m := range markets {
		views[i] = m.view
	}
	return views
}
