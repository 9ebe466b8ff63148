package engine

import (
	"math"
	"math/rand/v2"
	"strconv"
	"time"

	"pgregory.net/rapid"
)

// Cases with terms run over one day.
var (
	dayStart = time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC)
	dayEnd   = dayStart.Add(24 * time.Hour)
)

func atHour(hour float64) int64 { return dayStart.UnixNano() + int64(hour*float64(time.Hour)) }

func billionths(units float64) int64 { return int64(math.Round(units * Unit)) }

// A stock is a resource with its terms.
type stock struct {
	capacity int64
	Terms
}

func plainStock(capacity int64) stock { return stock{capacity, DefaultTerms()} }

func catalogOf(t rapid.TB, stocks ...stock) *Catalog {
	var resources []Resource
	var terms []Terms
	for r, s := range stocks {
		resources = append(resources, Resource{ID: "r" + strconv.Itoa(r), Capacity: s.capacity})
		terms = append(terms, s.Terms)
	}
	c, err := NewCatalogWithTerms(resources, terms)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// order returns an arrival that makes the same offer to each of the resources.
func order(hour, cost, value float64, resources ...int32) Arrival {
	a := Arrival{Eligible: resources, Time: atHour(hour)}
	for range resources {
		a.Offers = append(a.Offers, Offer{Cost: billionths(cost), Value: billionths(value)})
	}
	return a
}

// orders returns n arrivals of cost 1, spread evenly over some hours.
func orders(n int, from, to, value float64, resources ...int32) (arrivals []Arrival) {
	for i := range n {
		arrivals = append(arrivals, order(from+(to-from)*(float64(i)+0.5)/float64(n), 1, value, resources...))
	}
	return arrivals
}

func cloned(a Arrival) Arrival {
	a.Eligible = append([]int32(nil), a.Eligible...)
	a.Offers = append([]Offer(nil), a.Offers...)
	a.Bundles = CloneBundles(a.Bundles)
	return a
}

func forecastOf(history []Arrival) *Forecast {
	f := new(Forecast)
	for _, a := range history {
		a = cloned(a)
		row := Row{Eligible: a.Eligible, Offers: a.Offers, Bundles: a.Bundles, At: NoTime, Count: 1}
		if a.Time != 0 {
			row.At = float64(a.Time-dayStart.UnixNano()) / float64(24*time.Hour)
		}
		f.AddRow(row)
	}
	return f
}

func planDay(t rapid.TB, c *Catalog, history []Arrival) *Plan {
	p, err := NewPlan(c, forecastOf(history), PlanConfig{Start: dayStart, End: dayEnd})
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func decideOne(m *Market, a Arrival) Decision {
	batch := []Arrival{cloned(a)}
	m.Plan().RecognizeAll(batch)
	return m.Decide(batch[0])
}

// earn decides the arrivals, and returns their value.
func earn(m *Market, arrivals []Arrival) (value float64) {
	for _, a := range arrivals {
		if d := decideOne(m, a); d.Assigned() {
			value += units(d.Value)
		}
	}
	return value
}

// retimed returns the arrivals with other times.
func retimed(arrivals []Arrival, time func(i int) int64) (changed []Arrival) {
	for i, a := range arrivals {
		a.Time = time(i)
		changed = append(changed, a)
	}
	return changed
}

// auction returns a day of n arrivals with bids between 0 and top, each for so many resources.
func auction(seed uint64, n, resources, offers int, top float64) (arrivals []Arrival) {
	random := rand.New(rand.NewPCG(seed, 0))
	for i := range n {
		a := Arrival{Time: atHour(24 * (float64(i) + 0.5) / float64(n))}
		for k := range offers {
			a.Eligible = append(a.Eligible, int32(k*(resources/offers)+random.IntN(resources/offers)))
			a.Offers = append(a.Offers, Offer{Cost: Unit, Value: billionths(top * random.Float64())})
		}
		arrivals = append(arrivals, a)
	}
	return arrivals
}

func drawStocks(t *rapid.T) []stock {
	return rapid.SliceOfN(rapid.Custom(func(t *rapid.T) stock {
		s := plainStock(rapid.SampledFrom([]int64{0, 1, 6, 20, 40, MaxCapacity - 1}).Draw(t, "capacity"))
		s.Fraction = rapid.SampledFrom([]int64{0, 1, Unit / 2}).Draw(t, "fraction")
		s.Value = rapid.SampledFrom([]int64{0, Unit, 7 * Unit}).Draw(t, "value")
		s.Even = rapid.Bool().Draw(t, "even")
		s.Priority = rapid.Int64Range(-1, 1).Draw(t, "priority")
		if rapid.Bool().Draw(t, "starts") {
			s.Start = atHour(float64(rapid.IntRange(-6, 11).Draw(t, "start")))
		}
		if rapid.Bool().Draw(t, "ends") {
			s.End = atHour(float64(rapid.IntRange(12, 30).Draw(t, "end")))
		}
		return s
	}), 1, 4).Draw(t, "stocks")
}

// drawArrival draws one whose resources are in any order and may repeat, and whose time may be missing or wild.
func drawArrival(t *rapid.T, resources int) Arrival {
	a := Arrival{Eligible: rapid.SliceOfN(rapid.Int32Range(0, int32(resources)-1), 0, 5).Draw(t, "eligible")}
	switch hour := rapid.IntRange(-2, 25).Draw(t, "hour"); hour {
	case -2:
	case 25:
		a.Time = math.MaxInt64
	default:
		a.Time = atHour(float64(hour))
	}
	if rapid.Bool().Draw(t, "offers") {
		amount := rapid.SampledFrom([]int64{0, 1, Unit / 10, Unit, Unit, 3 * Unit, MaxAmount})
		for range a.Eligible {
			a.Offers = append(a.Offers, Offer{Cost: amount.Draw(t, "cost"), Value: amount.Draw(t, "value")})
		}
	}
	return a
}

func drawPlan(t *rapid.T) *Plan {
	stocks := drawStocks(t)
	var history []Arrival
	for range rapid.IntRange(0, 6).Draw(t, "rows") {
		a := drawArrival(t, len(stocks))
		if a.Time < atHour(0) || a.Time >= atHour(24) {
			a.Time = 0
		}
		history = append(history, a)
	}
	return planDay(t, catalogOf(t, stocks...), history)
}
