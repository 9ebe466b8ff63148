package history

import (
	"bufio"
	"bytes"
	"cmp"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/rules/targeting"
)

const (
	// MaxRows is the most rows of a forecast with terms. More are sampled.
	MaxRows = 100_000
	// idWindow is how far back a repeated id is sure to be noticed, as in a worker by default.
	idWindow = 1_000_000
)

// A RowForecaster makes a forecast with terms: it counts arrivals by all that
// they say, and by their time within the period. It keeps no trace, so its memory
// is bounded however long the history is.
type RowForecaster struct {
	Tally
	// TimesUnused means that arrivals had times, but no period to place them in.
	TimesUnused bool
	// Outside counts arrivals timed outside the calendar, and placed at its nearer end.
	Outside int

	catalog  *engine.Catalog
	calendar Calendar
	sample   *sample
	from, to time.Time // one of the history's periods, if it has any

	canonical message.Arrival
	order     []int
	offers    []message.Offer
	body      []byte
}

// NewRowForecaster takes an optional catalog, as in Forecaster. With a calendar
// that has no Length, each source is one period, from From to To if it has both.
func NewRowForecaster(catalog *engine.Catalog, calendar Calendar, seed uint64) *RowForecaster {
	return &RowForecaster{catalog: catalog, calendar: calendar, sample: newSample(MaxRows, rand.New(rand.NewPCG(seed, 0)))}
}

// A Pass takes the messages of one file or topic.
type Pass struct {
	selection // has Market and Skipped

	forecaster *RowForecaster
	sample     *sample
	periods    placer
	// Ids are held in two generations, of which the older is forgotten whole.
	newIDs, oldIDs Names
	arrivals       int
}

// NewPass starts on a source. The market is as in NewTrace.
func (f *RowForecaster) NewPass(market string) *Pass {
	p := &Pass{selection: newSelection(market), forecaster: f}
	p.restart()
	return p
}

func (p *Pass) restart() {
	f := p.forecaster
	*p = Pass{selection: p.selection, forecaster: f, sample: newSample(f.sample.limit, f.sample.random), periods: newPlacer(f.calendar)}
}

// Add counts the next message. A released arrival still counts: it came.
func (p *Pass) Add(a *message.Arrival) error {
	wanted, restart := p.take(a.Market)
	if restart {
		p.restart()
	}
	if !wanted || a.Release {
		return nil
	}
	if p.repeats(a.ID) {
		p.Skipped.Repeats++
		return nil
	}
	at, err := p.periods.place(a)
	if err != nil {
		return err
	}
	if at == engine.NoTime && a.Time != 0 {
		p.forecaster.TimesUnused = true
	}
	p.arrivals++
	p.sample.add(row{body: p.forecaster.bodyOf(a), at: at}, 1)
	return nil
}

func (p *Pass) repeats(id []byte) bool {
	if _, old := p.oldIDs.Find(id); old {
		return true
	}
	_, isNew := p.newIDs.Add(id)
	if p.newIDs.Len() == idWindow {
		p.oldIDs, p.newIDs = p.newIDs, Names{}
	}
	return !isNew
}

// Finish follows the last Add, and hands the pass's counts to the forecaster.
func (p *Pass) Finish() error {
	if err := p.finish(p.arrivals); err != nil {
		return err
	}
	sizes, err := p.periods.sizes()
	if err != nil {
		return err
	}
	f := p.forecaster
	f.from, f.to = p.periods.start, p.periods.end
	f.Arrivals += p.arrivals
	f.Outside += p.periods.outside
	f.Periods = append(f.Periods, sizes...)
	if len(f.sample.rows) == 0 {
		f.sample = p.sample
		return nil
	}
	f.sample.thinned = f.sample.thinned || p.sample.thinned
	for _, r := range p.sample.rows {
		f.sample.add(r.row, r.count)
	}
	return nil
}

// bodyOf writes an arrival so that those which mean the same have the same text.
func (f *RowForecaster) bodyOf(a *message.Arrival) string {
	f.order = f.order[:0]
	for place, id := range a.Eligible {
		if f.keeps(f.catalog, id) {
			f.order = append(f.order, place)
		}
	}
	slices.SortStableFunc(f.order, func(x, y int) int { return bytes.Compare(a.Eligible[x], a.Eligible[y]) })
	f.order = slices.CompactFunc(f.order, func(x, y int) bool { return bytes.Equal(a.Eligible[x], a.Eligible[y]) })

	c := &f.canonical
	*c = message.Arrival{Unlisted: a.Unlisted, Size: a.Size, Value: a.Value,
		Eligible: c.Eligible[:0], Attributes: append(c.Attributes[:0], a.Attributes...)}
	f.offers = f.offers[:0]
	for _, place := range f.order {
		c.Eligible = append(c.Eligible, a.Eligible[place])
		if a.Offers != nil {
			f.offers = append(f.offers, a.Offers[place])
			c.Offers = f.offers
		}
	}
	slices.SortFunc(c.Attributes, func(x, y targeting.Attribute) int { return bytes.Compare(x.Name, y.Name) })
	f.body = c.AppendBody(f.body[:0])
	return string(f.body)
}

// Sampled reports whether the rows that Write wrote are a sample.
func (f *RowForecaster) Sampled() bool { return f.sample.thinned }

// Write writes the mean period as JSON Lines, in order of time, with each count
// multiplied by scale. It returns the number of rows and their total.
func (f *RowForecaster) Write(w io.Writer, scale float64) (rows int, total float64, err error) {
	f.sample.thin()
	sorted := slices.SortedFunc(slices.Values(f.sample.rows), func(a, b countedRow) int {
		return cmp.Or(cmp.Compare(a.at, b.at), strings.Compare(a.body, b.body))
	})
	out := bufio.NewWriter(w)
	for i, r := range sorted {
		count := math.Round(float64(r.count)/float64(len(f.Periods))*scale*engine.Unit) / engine.Unit
		line := strconv.AppendFloat(append(out.AvailableBuffer(), `{"count":`...), count, 'f', -1, 64)
		if r.at != engine.NoTime {
			line = strconv.AppendFloat(append(line, `,"at":`...), r.at, 'f', -1, 64)
		}
		if i == 0 && !f.from.IsZero() {
			line = f.from.UTC().AppendFormat(append(line, `,"history_from":"`...), time.RFC3339Nano)
			line = f.to.UTC().AppendFormat(append(line, `","history_to":"`...), time.RFC3339Nano)
			line = append(line, '"')
		}
		line = append(line, r.body...)
		if _, err := out.Write(append(line, "}\n"...)); err != nil {
			return 0, 0, err
		}
		total += count
	}
	return len(sorted), total, out.Flush()
}
