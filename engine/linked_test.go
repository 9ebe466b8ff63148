package engine

import (
	"bytes"
	"math"
	"math/big"
	"reflect"
	"slices"
	"strconv"
	"testing"

	"pgregory.net/rapid"
)

// drawFamily gives drawn resources parents, which several may share.
func drawFamily(t *rapid.T) *Catalog {
	stocks := slices.Concat(drawStocks(t), drawStocks(t))
	for r := range stocks {
		s := &stocks[r]
		s.CountsValue = rapid.IntRange(0, 3).Draw(t, "counts") == 0
		s.Caps = "1 per user"
		// Dates and paces close most options, so only some keep theirs.
		if rapid.IntRange(0, 2).Draw(t, "timed") > 0 {
			s.Start, s.End, s.Even = 0, 0, false
		}
		if parent := rapid.IntRange(-2, min(r, MaxAncestors)-1).Draw(t, "parent"); parent >= 0 {
			s.Parent = "r" + strconv.Itoa(parent)
		}
	}
	return catalogOf(t, stocks...)
}

// drawLinkedArrival draws one whose bundles may name a resource twice, or name a parent.
func drawLinkedArrival(t *rapid.T, resources int) Arrival {
	a := drawArrival(t, resources)
	resource := rapid.Int32Range(0, int32(resources)-1)
	amount := rapid.SampledFrom([]int64{Unit, 0, 1, Unit / 10, 3 * Unit, MaxAmount / 4})
	for entry := range int32(rapid.IntRange(0, 3).Draw(t, "bundles")) {
		bundle := Bundle{Entry: entry}
		for _, r := range rapid.SliceOfN(resource, 1, 4).Draw(t, "parts") {
			bundle.Parts = append(bundle.Parts, Part{r, Offer{Cost: amount.Draw(t, "cost"), Value: amount.Draw(t, "value")}})
		}
		a.Bundles = append(a.Bundles, bundle)
	}
	a.Capped = rapid.SliceOfN(resource, 0, 1).Draw(t, "capped")
	return a
}

func drawLinkedPlan(t *rapid.T) *Plan {
	c := drawFamily(t)
	var history []Arrival
	for range rapid.IntRange(0, 8).Draw(t, "rows") {
		a := drawLinkedArrival(t, c.Len())
		if a.Time < atHour(0) || a.Time >= atHour(24) {
			a.Time = 0
		}
		history = append(history, a)
	}
	return planDay(t, c, history)
}

// charges returns what the parts would charge each resource, or nil if they cannot all be served.
func (g *naiveGate) charges(a Arrival, parts []Part) map[int32]*big.Rat {
	charges := map[int32]*big.Rat{}
	for _, part := range parts {
		if g.catalog.IsParent(part.Resource) {
			return nil
		}
		for r, more := part.Resource, true; more; r, more = g.catalog.Index([]byte(g.catalog.Terms(r).Parent)) {
			charge := big.NewRat(part.Cost, Unit)
			if g.catalog.Terms(r).CountsValue {
				charge = big.NewRat(part.Value, Unit)
			}
			if charges[r] != nil {
				charge.Add(charge, charges[r])
			}
			charges[r] = charge
		}
	}
	for r, charge := range charges {
		if slices.Contains(a.Capped, r) || !g.hasRoom(r, charge, a.Time) {
			return nil
		}
	}
	return charges
}

// openOptions returns their charges. Single resources are keyed from 0 up, and bundles from −1 down.
func (g *naiveGate) openOptions(a Arrival) map[int32]map[int32]*big.Rat {
	open := map[int32]map[int32]*big.Rat{}
	add := func(key int32, parts ...Part) {
		if charges := g.charges(a, parts); charges != nil {
			open[key] = charges
		}
	}
	for _, r := range a.Eligible {
		add(r, Part{r, g.catalog.Offer(a, slices.Index(a.Eligible, r))})
	}
	for _, bundle := range a.Bundles {
		add(-1-bundle.Entry, bundle.Parts...)
	}
	return open
}

func optionKey(bundle *Bundle, resource int32) int32 {
	if bundle != nil {
		return -1 - bundle.Entry
	}
	return resource
}

func TestLinkedMarketsFollowTheDefinitions(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := drawLinkedPlan(t)
		c, m := p.Catalog(), NewMarket(p)
		naive := naiveGate{catalog: c, used: make([]big.Rat, c.Len())}
		for range 25 {
			raw := drawLinkedArrival(t, c.Len())
			if raw.Time != 0 {
				naive.times = append(naive.times, raw.Time)
			}
			open := naive.openOptions(raw)
			batch := []Arrival{cloned(raw)}
			p.RecognizeAll(batch)
			a := &batch[0]

			m.Begin()
			m.ledger.observe(a.Time)
			found := 0
			for place := range a.Options() {
				if m.ledger.closedOption(a, place) == 0 {
					found++
					if open[optionKey(a.Bundle(place), lastResource(a, place))] == nil {
						t.Fatalf("option %d of %+v is open", place, a)
					}
				}
			}
			m.Rollback()

			d := m.Decide(*a)
			charges := open[optionKey(d.Bundle, d.Resource)]
			if found != len(open) || d.Assigned() && charges == nil || !d.Assigned() && (d.Reason == BelowPrice) != (found > 0) {
				t.Fatalf("%+v has %d open options, want %d, and got %+v", raw, found, len(open), d)
			}
			if d.Assigned() && rapid.IntRange(0, 3).Draw(t, "released") == 0 {
				for _, charge := range d.AppendCharges(nil) {
					m.Release(charge)
				}
			} else if d.Assigned() {
				for r, charge := range charges {
					naive.used[r].Add(&naive.used[r], charge)
				}
			}
			for r := range int32(c.Len()) {
				if exactly(m.Used(r)).Cmp(&naive.used[r]) != 0 {
					t.Fatalf("after %+v, resource %d has used %v, want %v", d, r, m.Used(r), &naive.used[r])
				}
				prospect, _ := m.Prospect(r)
				if sum := d.Price + prospect.Price + prospect.Expected + p.Planned(r) + p.Price(r); !(sum >= 0) || math.IsInf(sum, 0) {
					t.Fatalf("decided %+v with the prospect %+v", d, prospect)
				}
			}
		}
	})
}

// One worker has the plan as it was made and one as it was stored. They take batches
// in turn, each after one that was rolled back.
func TestLinkedWorkersEqualOneSerialRun(t *testing.T) {
	c, history := inn(1, 6, 300)
	_, day := inn(2, 6, 300)
	p := planDay(t, c, history)
	stored := reopened(t, p)
	if !bytes.Equal(stored.encode(), p.encode()) {
		t.Fatalf("plan %s came back as %s", p.ID(), stored.ID())
	}
	step := func(m *Market, i int) Decision {
		if i%50 == 49 {
			m.SetCapacity(int32(i/50), Amount{Units: int64(i % 7 * 9)})
		}
		d := decideOne(m, day[i])
		if i%9 == 0 {
			for _, charge := range d.AppendCharges(nil) {
				m.Release(charge)
			}
		}
		return d
	}
	serial, workers := NewMarket(p), []*Market{NewMarket(p), NewMarket(stored)}
	for i, batch := 0, 0; i < len(day); batch++ {
		m := workers[batch%2]
		m.Begin()
		for lost := range batch % 4 {
			step(m, (7*i+lost)%len(day))
		}
		m.Rollback()
		m.Begin()
		for end := min(len(day), i+1+batch%5); i < end; i++ {
			if got, want := step(m, i), step(serial, i); !reflect.DeepEqual(got, want) {
				t.Fatalf("a worker decided %+v, the serial run %+v", got, want)
			}
		}
		mustApply(t, workers[1-batch%2], m.AppendChanges(nil))
		m.Commit()
	}
}
