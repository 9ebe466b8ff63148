package engine

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
)

// A desk has three equal agents, 0 to 2, two others, and one who is off duty.
type desk struct {
	// others returns the arrivals that come between two chats.
	others func(chat int) [][]int32
	// stay means that those are never released.
	stay bool
	// open is how many chats are released together.
	open int
	// slack is how far an agent's chats may be from 20.
	slack int
}

var desks = map[string]desk{
	"alone":                   {others: func(int) [][]int32 { return nil }, open: 1},
	"beside another queue":    {others: func(int) [][]int32 { return [][]int32{{3, 4}, {3, 4}} }, open: 1},
	"beside lasting work":     {others: func(i int) [][]int32 { return slices.Repeat([][]int32{{3, 4}}, i%4) }, stay: true, open: 1},
	"beside refusals":         {others: func(int) [][]int32 { return [][]int32{{5}, {}} }, open: 1},
	"with calls to all three": {others: func(int) [][]int32 { return [][]int32{{0}, {1}, {2}} }, open: 1, slack: 1},
	"two at a time":           {others: func(int) [][]int32 { return nil }, open: 2, slack: 2},
}

func (d desk) forecast(capacity int64, chats float64) smallCase {
	c := smallCase{[]int64{capacity, capacity, capacity, 50, 50, 0}, [][]int32{{0, 1, 2}}, []float64{chats}}
	for chat := range 60 {
		for _, set := range d.others(chat) {
			c.sets = append(c.sets, set)
			c.counts = append(c.counts, chats/60)
		}
	}
	if chats == 0 {
		c.sets, c.counts = nil, nil
	}
	return c
}

func (d desk) run(m *Market) (chats [3]int) {
	var open []Share
	for chat := range 60 {
		open = decideSet(m, 0, 1, 2).AppendCharges(open)
		if len(open) == d.open {
			for _, charge := range slices.Backward(open) {
				chats[charge.Resource]++
				m.Release(charge)
			}
			open = nil
		}
		for _, set := range d.others(chat) {
			if other := decideSet(m, set...); other.Assigned() && !d.stay {
				m.Release(Share{other.Resource, other.Cost})
			}
		}
	}
	return chats
}

func TestEqualResourcesTakeTurns(t *testing.T) {
	t.Parallel()
	for name, d := range desks {
		for _, policy := range []Policy{Adaptive, Guarded, Structured, Yield} {
			for _, capacity := range []int64{int64(d.open), 5, 1000} {
				for seed, forecast := range []float64{0, 2, 30, 60, 600} {
					p := reopened(t, d.forecast(capacity, forecast).plan(t, policy, uint64(seed)))
					chats := d.run(NewMarket(p))
					if slices.Min(chats[:]) < 20-d.slack || slices.Max(chats[:]) > 20+d.slack {
						t.Errorf("%s, %s, capacity %d, %g forecast: %v", name, policy, capacity, forecast, chats)
					}
				}
			}
		}
	}
}

// runWithReleases releases a third of the arrivals soon after they come, and
// returns how many assignments stand at the end.
func runWithReleases(m *Market, arrivals [][]int32, seed uint64) (standing int) {
	random := rand.New(rand.NewPCG(seed, 3))
	releases := map[int][]Share{}
	for i, set := range arrivals {
		d := decideSet(m, set...)
		if after := random.IntN(60); after < 20 {
			releases[i+after] = d.AppendCharges(releases[i+after])
		} else if d.Assigned() {
			standing++
		}
		for _, charge := range releases[i] {
			m.Release(charge)
		}
	}
	return standing
}

func TestTurnsCostNoAssignments(t *testing.T) {
	eachPricedPolicy(t, func(t *testing.T, policy Policy) {
		for _, capacity := range []int64{1, 10} {
			standing := map[bool]int{}
			for seed := range uint64(10) {
				c := seededCase(seed, 100, 150, 1+2*capacity)
				c.capacity = slices.Repeat([]int64{capacity}, 100)
				arrivals := c.forecastArrivals()
				rand.New(rand.NewPCG(seed, 2)).Shuffle(len(arrivals), func(i, j int) { arrivals[i], arrivals[j] = arrivals[j], arrivals[i] })
				p := c.plan(t, policy, seed)
				for _, p.takesTurns = range []bool{false, true} {
					standing[p.takesTurns] += runWithReleases(NewMarket(p), arrivals, seed)
				}
			}
			t.Logf("capacity %d: %d with turns, %d without", capacity, standing[true], standing[false])
			if float64(standing[true]) < 0.997*float64(standing[false]) {
				t.Fail()
			}
		}
	})
}

// Each .run file was written by a release's engine: a plan, and what it decided on
// a stream with many ties and releases. The second release wrote those whose plans are
// marked to take turns, and they start from stored cells. None is ever written again.
func TestFormat1PlansDecideAsTheyDid(t *testing.T) {
	for _, name := range []string{"adaptive", "guarded", "structured", "adaptive-turns", "guarded-turns", "structured-turns"} {
		data, err := os.ReadFile(fmt.Sprintf("testdata/format1/%s.run", name))
		if err != nil {
			t.Fatal(err)
		}
		var run struct {
			Plan, State []byte
			Steps       []struct {
				Eligible []int32 // none for a release
				Resource int32
				Reason   Reason
			}
		}
		if err := json.Unmarshal(data, &run); err != nil || len(run.Steps) == 0 {
			t.Fatalf("%s: %d steps, %v", name, len(run.Steps), err)
		}
		p, err := UnmarshalPlan(run.Plan)
		if err != nil {
			t.Fatal(err)
		}
		if again, _ := p.MarshalBinary(); !bytes.Equal(again, run.Plan) {
			t.Errorf("%s: the plan changes when it is stored again", name)
		}
		m := NewMarket(p)
		mustApply(t, m, run.State)
		for i, step := range run.Steps {
			if step.Eligible == nil {
				m.Release(Share{step.Resource, Unit})
			} else if d := decideSet(m, step.Eligible...); d.Resource != step.Resource || d.Reason != step.Reason {
				t.Fatalf("%s, step %d: got %+v, want %+v", name, i, d, step)
			}
		}
	}
}
