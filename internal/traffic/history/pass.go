package history

import (
	"cmp"
	"time"
	"unique"

	"earmark/engine"
	"earmark/internal/format/message"
)

// idWindow is how far back a repeated id is sure to be noticed, as in a worker by default.
const idWindow = 1_000_000

// A Pass takes the messages of one file or topic for a Forecaster.
type Pass struct {
	selection // has Market and Skipped

	forecaster *Forecaster
	sample     *sample
	periods    placer
	// waiting has the arrivals that cannot be placed until the earliest of all is known.
	waiting          []waitingArrival
	earliest, latest int64
	// Ids are held in two generations, of which the older is forgotten whole.
	newIDs, oldIDs generation
	arrivals       int
	returns        ReturnCount
}

// A generation is some ids, with the times of their arrivals and whether those have ended.
type generation struct {
	Names
	times []int64
	ended []bool
}

type waitingArrival struct {
	body unique.Handle[string]
	time int64
}

// NewPass starts on a source. The market is as in NewTrace.
func (f *Forecaster) NewPass(market string) *Pass {
	p := &Pass{selection: newSelection(market), forecaster: f}
	p.restart()
	return p
}

func (p *Pass) restart() {
	f := p.forecaster
	*p = Pass{selection: p.selection, forecaster: f, sample: newSample(f.sample.limit, f.sample.random), periods: newPlacer(f.Calendar)}
}

// Add counts the next message. A released arrival still counts: it came.
func (p *Pass) Add(a *message.Arrival) error {
	wanted, restart := p.take(a.Market)
	if restart {
		p.restart()
	}
	if !wanted {
		return nil
	}
	if a.IsFollowUp() {
		p.follow(a)
		return nil
	}
	if p.repeats(a) {
		p.Skipped.Repeats++
		return nil
	}
	if a.Time != 0 {
		p.earliest = min(cmp.Or(p.earliest, a.Time), a.Time)
		p.latest = max(cmp.Or(p.latest, a.Time), a.Time)
	} else if p.periods.hasBounds() {
		return errNoTime(a.ID)
	}
	p.arrivals++
	body := p.forecaster.bodyOf(a)
	if p.periods.needsEarliest() {
		p.waiting = append(p.waiting, waitingArrival{unique.Make(body), a.Time})
		return nil
	}
	return p.count(body, a.Time)
}

func (p *Pass) count(body string, time int64) error {
	at, err := p.periods.place(time)
	if err != nil {
		return err
	}
	f := p.forecaster
	r := row{body: body}
	if f.Terms {
		r.at = at
		f.TimesUnused = f.TimesUnused || at == engine.NoTime && time != 0
	}
	if f.Quantile != nil {
		r.period = p.periods.period
	}
	p.sample.add(r, 1)
	return nil
}

func (p *Pass) repeats(a *message.Arrival) bool {
	if _, old := p.oldIDs.Find(a.ID); old {
		return true
	}
	if _, isNew := p.newIDs.Add(a.ID); !isNew {
		return true
	}
	p.newIDs.times = append(p.newIDs.times, a.Time)
	p.newIDs.ended = append(p.newIDs.ended, false)
	if p.newIDs.Len() == idWindow {
		p.oldIDs, p.newIDs = p.newIDs, generation{}
	}
	return false
}

// follow counts a follow-up that ends its arrival.
func (p *Pass) follow(a *message.Arrival) {
	if !Ends(a.Kind, a.Size) {
		return
	}
	for _, ids := range []*generation{&p.newIDs, &p.oldIDs} {
		if i, found := ids.Find(a.ID); found && !ids.ended[i] {
			ids.ended[i] = true
			p.returns.End(a.Kind, ids.times[i], a.Time, p.forecaster.Calendar.Length)
		}
	}
}

// Span returns the time from the earliest arrival to the latest.
func (p *Pass) Span() time.Duration { return time.Unix(0, p.latest).Sub(time.Unix(0, p.earliest)) }

// Finish follows the last Add, and hands the pass's counts to the forecaster.
func (p *Pass) Finish() error {
	if err := p.finish(p.arrivals); err != nil {
		return err
	}
	if len(p.waiting) > 0 {
		p.periods.beginBefore(time.Unix(0, p.earliest))
	}
	for _, a := range p.waiting {
		if err := p.count(a.body.Value(), a.time); err != nil {
			return err
		}
	}
	sizes, first, err := p.periods.sizes()
	if err != nil {
		return err
	}
	p.handOver(first)
	f := p.forecaster
	f.from, f.to = p.periods.start, p.periods.end
	f.Arrivals += p.arrivals
	p.returns.Arrivals = p.arrivals
	f.returns.Add(p.returns)
	f.Outside += p.periods.outside
	f.Periods = append(f.Periods, sizes...)
	return nil
}

// handOver adds the pass's rows to the forecaster's. Its periods, from the first, follow those of earlier passes.
func (p *Pass) handOver(first int) {
	f := p.forecaster
	if len(f.sample.rows) == 0 && f.Quantile == nil {
		f.sample = p.sample
		return
	}
	f.sample.thinned = f.sample.thinned || p.sample.thinned
	for _, r := range p.sample.rows {
		if f.Quantile != nil {
			r.period += len(f.Periods) - first
		}
		f.sample.add(r.row, r.count)
	}
}
