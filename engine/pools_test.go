package engine

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// A callCentre has agents, and two classes of caller who keep one busy for a minute on average.
type callCentre struct {
	agents int
	// apart makes each agent a resource, where otherwise all are one.
	apart           bool
	load            float64
	dearShare, dear float64 // the other callers are worth 1
	returns         Returns
}

var centreOpens = time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)

// bestThreshold solves the birth-death chain of each rule that refuses cheap callers from some number of busy agents on.
func (c callCentre) bestThreshold() (best int) {
	var most float64
	for threshold := 0; threshold <= c.agents; threshold++ {
		weight, weights, earned := 1.0, 0.0, 0.0
		for busy := range c.agents {
			taken, value := c.dearShare, c.dearShare*c.dear
			if busy < threshold {
				taken, value = 1, value+1-c.dearShare
			}
			weights += weight
			earned += weight * value
			weight *= c.load * taken / float64(busy+1)
		}
		if earned /= weights + weight; earned > most {
			most, best = earned, threshold
		}
	}
	return best
}

func (c callCentre) plan(t *testing.T, calls int) (*Plan, []int32) {
	resources, eligible := []Resource{{ID: "all", Capacity: int64(c.agents)}}, []int32{0}
	if c.apart {
		resources, eligible = nil, nil
		for r := range int32(c.agents) {
			resources, eligible = append(resources, Resource{ID: fmt.Sprint(r), Capacity: 1}), append(eligible, r)
		}
	}
	catalog, err := NewCatalogWithTerms(resources, slices.Repeat([]Terms{DefaultTerms()}, len(resources)))
	if err != nil {
		t.Fatal(err)
	}
	forecast := &Forecast{Returns: c.returns}
	for value, share := range map[float64]float64{1: 1 - c.dearShare, c.dear: c.dearShare} {
		offers := slices.Repeat([]Offer{{Cost: Unit, Value: int64(value * Unit)}}, len(eligible))
		forecast.AddRow(Row{Eligible: eligible, Offers: offers, At: NoTime, Count: share * float64(calls)})
	}
	closes := centreOpens.Add(time.Duration(float64(calls) / c.load * float64(time.Minute)))
	plan, err := NewPlan(catalog, forecast, PlanConfig{Start: centreOpens, End: closes})
	if err != nil {
		t.Fatal(err)
	}
	stored, _ := plan.MarshalBinary()
	if plan, err = UnmarshalPlan(stored); err != nil {
		t.Fatal(err)
	}
	return plan, eligible
}

type call struct {
	ends time.Time
	back Return
}

// play gives the same callers to Yield and to the best threshold, and returns what each earns.
func (c callCentre) play(t *testing.T, calls int) (earned, byThreshold float64) {
	plan, eligible := c.plan(t, calls)
	m, threshold := NewMarket(plan), c.bestThreshold()
	random := rand.New(rand.NewPCG(uint64(c.agents), 1))
	var open, openByThreshold []call
	now := centreOpens
	for range calls {
		now = now.Add(time.Duration(random.ExpFloat64() / c.load * float64(time.Minute)))
		open = slices.DeleteFunc(open, func(old call) bool {
			if old.ends.Before(now) {
				m.Return(old.back)
			}
			return old.ends.Before(now)
		})
		openByThreshold = slices.DeleteFunc(openByThreshold, func(old call) bool { return old.ends.Before(now) })
		value, limit := 1.0, threshold
		if random.Float64() < c.dearShare {
			value, limit = c.dear, c.agents
		}
		lasts := time.Duration(random.ExpFloat64() * float64(time.Minute))
		a := plan.Recognize(slices.Clone(eligible), now.UnixNano())
		a.Offers = slices.Repeat([]Offer{{Cost: Unit, Value: int64(value * Unit)}}, len(eligible))
		if d := m.Decide(a); d.Assigned() {
			earned += value
			open = append(open, call{now.Add(lasts), Return{Share: Share{d.Resource, Unit}, Finished: true, After: lasts}})
		}
		if len(openByThreshold) < limit {
			byThreshold += value
			openByThreshold = append(openByThreshold, call{ends: now.Add(lasts)})
		}
	}
	return earned, byThreshold
}

func TestAPoolEarnsWhatTheBestThresholdDoes(t *testing.T) {
	t.Parallel()
	told := Returns{Finished: 1, Lasts: time.Minute}
	worst := 2.0
	for _, agents := range []int{2, 10, 50} {
		for _, load := range []float64{0.1, 0.5, 1, 1.3, 2} {
			for _, c := range []callCentre{
				{apart: true, dearShare: 0.2, dear: 5, returns: told},
				{dearShare: 0.5, dear: 20, returns: told},
				{dearShare: 0.3, dear: 2, returns: Returns{Finished: 1, Lasts: 10 * time.Minute}},
				{apart: true, dearShare: 0.2, dear: 5}, // it has to find out that work ends
			} {
				c.agents, c.load = agents, load*float64(agents)
				earned, best := c.play(t, 6000)
				worst = min(worst, earned/best)
				if earned < 0.98*best {
					t.Errorf("%+v earns %.4f of the best threshold", c, earned/best)
				}
			}
		}
	}
	t.Logf("the worst is %.4f", worst)
}

func TestIdleAgentsTakeCheapCallsOnceWorkIsKnownToEnd(t *testing.T) {
	cheap := func(m *Market, eligible []int32, minute int) Decision {
		return m.Decide(m.Plan().Recognize(eligible, centreOpens.Add(time.Duration(minute)*time.Minute).UnixNano()))
	}
	c := callCentre{agents: 2, apart: true, load: 0.1, dearShare: 0.2, dear: 5}
	plan, eligible := c.plan(t, 100)
	m := NewMarket(plan)
	if d := cheap(m, eligible, 0); d.Reason != BelowPrice {
		t.Errorf("got %v while capacity seems never to come back", d.Reason)
	}
	m.FinishedUnserved(time.Minute)
	if d := cheap(m, eligible, 10); !d.Assigned() {
		t.Errorf("got %v after a finish", d.Reason)
	}

	c.returns = Returns{Finished: 1, Lasts: time.Minute}
	plan, eligible = c.plan(t, 100)
	if d := cheap(NewMarket(plan), eligible, 0); !d.Assigned() {
		t.Errorf("got %v under a forecast of finished work", d.Reason)
	}
	if value, _ := plan.ExpectedValue(); value < 179 || value > 181 {
		t.Errorf("the plan expects %v, and all its calls are worth 180", value)
	}
}
