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
	"earmark/internal/market"
	"earmark/internal/rules/targeting"
)

// MaxRows is the most rows of a forecast with terms. More are sampled.
const MaxRows = 100_000

// ForecastConfig says what a Forecaster makes of a history.
type ForecastConfig struct {
	// Terms keeps each arrival's time within its period, and bounds the rows by MaxRows.
	// Without terms a row is a type, and every type is kept.
	Terms bool
	// Catalog, if set, holds the resources that still exist. Others are dropped
	// from every eligible list, with their bundles, and rows that become equal add up.
	Catalog *engine.Catalog
	// Calendar cuts each source into periods. If it has no Length, each source is
	// one period, from From to To if it has both.
	Calendar Calendar
	// Quantile, if set, takes the place of the mean of a row's counts in the periods.
	Quantile *float64
	// Scale multiplies every count.
	Scale float64
	Seed  uint64
}

// A Forecaster counts past arrivals by all that they say. It keeps no trace, so
// its memory follows the number of rows, however long the history is.
type Forecaster struct {
	ForecastConfig

	Arrivals int   // counted so far
	Periods  []int // arrivals in each period
	Dropped  Names // resources left out
	// TimesUnused means that arrivals had times, but no period to place them in.
	TimesUnused bool
	// Outside counts arrivals timed outside the calendar, and placed at its nearer end.
	Outside int
	// Personal is an attribute that seems to name a person, and whose values are kept.
	Personal string

	sample   *sample
	returns  ReturnCount
	from, to time.Time // one of the history's periods, if it has any

	masked   []string // the attributes whose values are left out
	digests  []market.Digest
	searched int // arrivals, by seekPersonal

	canonical message.Arrival
	order     []int
	offers    []message.Offer
	body      []byte
}

// NewForecaster returns a Forecaster that has counted nothing.
func NewForecaster(config ForecastConfig) *Forecaster {
	limit := noLimit
	if config.Terms {
		limit = MaxRows
	}
	return &Forecaster{ForecastConfig: config, masked: onlyCapped(config.Catalog), sample: newSample(limit, rand.New(rand.NewPCG(config.Seed, 0)))}
}

// keeps reports whether a resource still exists, as all do without a catalog.
func (f *Forecaster) keeps(id []byte) bool {
	if f.Catalog == nil {
		return true
	}
	_, exists := f.Catalog.Index(id)
	if !exists {
		f.Dropped.Add(id)
	}
	return exists
}

// keepsAll goes on past a resource that is gone, so that all such are counted.
func (f *Forecaster) keepsAll(parts []message.Part) bool {
	all := true
	for _, part := range parts {
		all = f.keeps(part.Resource) && all
	}
	return all
}

// bodyOf writes an arrival so that those which mean the same have the same text.
func (f *Forecaster) bodyOf(a *message.Arrival) string {
	f.order = f.order[:0]
	for place, id := range a.Eligible {
		if f.keeps(id) {
			f.order = append(f.order, place)
		}
	}
	slices.SortStableFunc(f.order, func(x, y int) int { return bytes.Compare(a.Eligible[x], a.Eligible[y]) })
	f.order = slices.CompactFunc(f.order, func(x, y int) bool { return bytes.Equal(a.Eligible[x], a.Eligible[y]) })

	c := &f.canonical
	*c = message.Arrival{Unlisted: a.Unlisted, Size: a.Size, Value: a.Value,
		Eligible: c.Eligible[:0], Bundles: c.Bundles[:0], Attributes: append(c.Attributes[:0], a.Attributes...)}
	f.offers = f.offers[:0]
	for _, place := range f.order {
		c.Eligible = append(c.Eligible, a.Eligible[place])
		if a.Offers != nil {
			f.offers = append(f.offers, a.Offers[place])
			c.Offers = f.offers
		}
	}
	for _, bundle := range a.Bundles {
		if f.keepsAll(bundle.Parts) {
			bundle.Entry = len(c.Eligible) + len(c.Bundles)
			c.Bundles = append(c.Bundles, bundle)
		}
	}
	f.seekPersonal(c.Attributes)
	c.Attributes = f.mask(c.Attributes)
	slices.SortFunc(c.Attributes, func(x, y targeting.Attribute) int { return bytes.Compare(x.Name, y.Name) })
	f.body = c.AppendBody(f.body[:0])
	return string(f.body)
}

// Sampled reports whether the rows that Write wrote are a sample.
func (f *Forecaster) Sampled() bool { return f.sample.thinned }

// An expectedRow is a row with its count in the period to come.
type expectedRow struct {
	row
	count float64
}

// expected lists the rows in the order that they first came.
func (f *Forecaster) expected() []expectedRow {
	f.sample.thin()
	var rows []expectedRow
	if f.Quantile == nil {
		for _, r := range f.sample.rows {
			rows = append(rows, expectedRow{r.row, float64(r.count) / float64(len(f.Periods))})
		}
		return rows
	}
	counts := map[row][]float64{} // in each period in which the row came
	for _, r := range f.sample.rows {
		r.period = 0
		if counts[r.row] == nil {
			rows = append(rows, expectedRow{row: r.row})
		}
		counts[r.row] = append(counts[r.row], float64(r.count))
	}
	for i := range rows {
		rows[i].count = quantile(*f.Quantile, counts[rows[i].row], len(f.Periods))
	}
	return rows
}

// quantile takes the counts that are not zero. It is always a count that
// occurred, rounding down, so that it errs towards arrivals that surely come.
func quantile(q float64, counts []float64, periods int) float64 {
	zeros := periods - len(counts)
	rank := int(q*float64(periods-1) + 1e-9)
	if rank < zeros {
		return 0
	}
	slices.Sort(counts)
	return counts[rank-zeros]
}

// Write writes the forecast as JSON Lines, without the rows whose count is 0. With
// terms they are in order of time. It returns the number of rows and their total.
func (f *Forecaster) Write(w io.Writer) (rows int, total float64, err error) {
	expected := f.expected()
	precision, appendRow := 1e6, appendType
	if f.Terms {
		precision, appendRow = engine.Unit, f.appendTimed
		slices.SortFunc(expected, func(a, b expectedRow) int {
			return cmp.Or(cmp.Compare(a.at, b.at), strings.Compare(a.body, b.body))
		})
	}
	out := bufio.NewWriter(w)
	for _, r := range expected {
		r.count = math.Round(r.count*f.Scale*precision) / precision
		if r.count == 0 {
			continue
		}
		if _, err := out.Write(appendRow(out.AvailableBuffer(), r, rows == 0)); err != nil {
			return 0, 0, err
		}
		rows++
		total += r.count
	}
	return rows, total, out.Flush()
}

func appendType(line []byte, r expectedRow, _ bool) []byte {
	line = append(append(line, '{'), strings.TrimPrefix(r.body, ",")...)
	line = strconv.AppendFloat(append(line, `,"count":`...), r.count, 'f', -1, 64)
	return append(line, "}\n"...)
}

// appendTimed puts what holds for the whole history on the first row.
func (f *Forecaster) appendTimed(line []byte, r expectedRow, first bool) []byte {
	line = strconv.AppendFloat(append(line, `{"count":`...), r.count, 'f', -1, 64)
	if r.at != engine.NoTime {
		line = strconv.AppendFloat(append(line, `,"at":`...), r.at, 'f', -1, 64)
	}
	if first && !f.from.IsZero() {
		line = f.from.UTC().AppendFormat(append(line, `,"history_from":"`...), time.RFC3339Nano)
		line = f.to.UTC().AppendFormat(append(line, `","history_to":"`...), time.RFC3339Nano)
		line = append(line, '"')
	}
	if first {
		line = appendReturns(line, f.returns.Returns())
	}
	return append(append(line, r.body...), "}\n"...)
}
