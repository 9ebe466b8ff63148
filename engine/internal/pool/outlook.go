package pool

import (
	"math"

	"earmark/engine/internal/wire"
	"earmark/engine/internal/yield"
)

const (
	// The forecast's mix counts as so many of the period's own arrivals.
	forecastArrivals = 200
	// A block's rate is the mean over so many on either side, and this share of it is the period's mean.
	neighbours = 2
	flatShare  = 0.1
)

// An Outlook is what a forecast with finished work says. The zero Outlook is that of any other. It is immutable.
type Outlook struct {
	// mixes has each resource's part of forecastArrivals.
	mixes []mix
	// rates has the arrivals a second in each block of the period, or is nil if that has no bounds.
	rates []float64
}

// NewOutlook reads so many rows, for a period of some seconds of which a share has passed.
// size is as in Ledger.
func NewOutlook(resources, rows int, source yield.Source, size func(r int32) float64, seconds, passed float64) *Outlook {
	o := &Outlook{mixes: make([]mix, resources)}
	var offers []yield.Offer
	var at, count, total, untimed float64
	var timed [yield.Blocks]float64
	for i := range rows {
		offers, at, count = source(i, offers[:0])
		if count == 0 || !o.addRow(offers, count, size) {
			continue
		}
		total += count
		if at < 0 {
			untimed += count
		} else {
			timed[yield.BlockOf(at)] += count
		}
	}
	if total == 0 {
		return o
	}
	for r := range o.mixes {
		o.mixes[r].scale(forecastArrivals / total)
	}
	if seconds > 0 {
		o.rates = smooth(timed[:], yield.Blocks/seconds, untimed/(seconds*(1-passed)))
	}
	return o
}

// addRow divides arrivals among their options by size, and reports whether they ask for any pool.
func (o *Outlook) addRow(offers []yield.Offer, count float64, size func(r int32) float64) bool {
	all := sizeOfOptions(offers, size)
	if all == 0 {
		return false
	}
	var share float64
	for _, offer := range offers {
		if !offer.Joined {
			share = size(offer.Resource) / all
		}
		if share > 0 && pays(offer) {
			o.mixes[offer.Resource].add(count*share, float64(offer.Cost), float64(offer.Value))
		}
	}
	return true
}

func sizeOfOptions(offers []yield.Offer, size func(r int32) float64) (all float64) {
	for _, offer := range offers {
		if !offer.Joined {
			all += size(offer.Resource)
		}
	}
	return all
}

// pays reports whether an offer is worth keeping a place for.
func pays(offer yield.Offer) bool { return offer.Cost > 0 && offer.Value > 0 }

func (m *mix) scale(by float64) {
	m.arrivals *= by
	for k := range m.costs {
		m.costs[k] *= by
		m.values[k] *= by
	}
}

func smooth(counts []float64, perCount, flat float64) (rates []float64) {
	for b := range counts {
		near := counts[max(0, b-neighbours):min(len(counts), b+neighbours+1)]
		rates = append(rates, flat+perCount*((1-flatShare)*mean(near)+flatShare*mean(counts)))
	}
	return rates
}

func mean(values []float64) (sum float64) {
	for _, value := range values {
		sum += value
	}
	return sum / float64(len(values))
}

// Write stores the outlook for ReadOutlook. The zero Outlook takes no bytes.
func (o *Outlook) Write(w *wire.Writer) {
	if o.mixes == nil {
		return
	}
	for _, m := range o.mixes {
		w.Float(m.arrivals)
		w.Floats(m.costs[:])
		w.Floats(m.values[:])
	}
	w.Int(int64(len(o.rates)))
	w.Floats(o.rates)
}

// ReadOutlook reports bad data through r.
func ReadOutlook(r *wire.Reader, resources int) *Outlook {
	amounts := func(n int) []float64 {
		values := r.Floats(n)
		for _, value := range values {
			if !(value >= 0 && value <= math.MaxFloat64) {
				r.Fail("a load that is not a number")
			}
		}
		return values
	}
	o := &Outlook{mixes: make([]mix, resources)}
	for i := range o.mixes {
		o.mixes[i] = mix{arrivals: amounts(1)[0], costs: [mixClasses]float64(amounts(mixClasses)), values: [mixClasses]float64(amounts(mixClasses))}
	}
	switch r.Int() {
	case 0:
	case yield.Blocks:
		o.rates = amounts(yield.Blocks)
	default:
		r.Fail("another number of rates")
	}
	return o
}
