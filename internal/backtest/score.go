package backtest

import (
	"math"
	"slices"

	"earmark/engine"
	"earmark/internal/paper/guarantee"
)

// A Score is one policy's result over all trials.
type Score struct {
	Policy     string   `json:"policy"`
	Value      *Decimal `json:"value,omitempty"` // with terms: mean of the value that stands or was finished
	Matched    float64  `json:"matched"`         // mean of the assignments that stand or were finished
	Ratio      float64  `json:"ratio"`
	MinRatio   float64  `json:"min_ratio"`
	MaxRatio   float64  `json:"max_ratio"`
	StdError   float64  `json:"std_error"` // of Ratio; 0 for one trial
	Peer       bool     `json:"peer"`      // for comparison only: no worker runs it
	Fractional bool     `json:"fractional"`

	Refusals  map[string]float64 `json:"refusals"`          // mean, by reason
	Expired   float64            `json:"expired,omitempty"` // mean of the holds that ran out
	Guarantee *guarantee.Bound   `json:"guarantee,omitempty"`

	// These need terms.
	ReleasedValue Decimal  `json:"released_value,omitzero"` // mean of what was earned and then released, lowered or left to expire
	OffPace       *float64 `json:"off_pace,omitempty"`      // in the first trial
	DeadLetters   int64    `json:"dead_letters,omitempty"`  // messages whose cost the policy cannot honour

	Assigned []float64     `json:"-"` // mean, in each of Result.Slices
	Uses     []ResourceUse `json:"-"` // by resource, in the first trial

	reached []engine.Amount // by trial: the value or, without terms, the assignments
}

// Reached returns the value or, without terms, the assignments.
func (s Score) Reached() float64 { return PeriodScore{Value: s.Value, Matched: s.Matched}.Reached() }

// ResourceUse is how one resource ended a trial.
type ResourceUse struct {
	Capacity float64   // after operators' changes, and within its total
	Used     float64   // standing at the end
	Finished float64   // given back by finished work
	Refused  int64     // arrivals that it was eligible for and that got nothing
	Delivery *Delivery // nil unless it is paced
}

// Unlimited reports whether nothing limits the use.
func (u ResourceUse) Unlimited() bool { return u.Capacity >= engine.Unlimited }

func (t *Traffic) score(name string, tallies []tally, result *Result) Score {
	s := Score{
		Policy: name, Peer: IsPeer(name), Fractional: engine.Policy(name).Fractional(),
		Refusals: map[string]float64{}, DeadLetters: tallies[0].deadLetters,
		Assigned: make([]float64, len(tallies[0].assigned)), Uses: t.uses(&tallies[0]),
	}
	trials := float64(len(tallies))
	var released []engine.Amount
	for k := range tallies {
		tally := &tallies[k]
		s.Expired += float64(tally.expired) / trials
		s.Matched += tally.matched.Float64()
		s.reached = append(s.reached, t.reachedIn(tally))
		released = append(released, tally.releasedValue)
		for reason, count := range tally.refusals {
			if count > 0 {
				s.Refusals[reasonName(engine.Reason(reason))] += float64(count)
			}
		}
		for slice, assigned := range tally.assigned {
			s.Assigned[slice] += assigned / trials
		}
	}
	for reason := range s.Refusals {
		s.Refusals[reason] /= trials
	}
	s.Matched /= trials
	if result.Bound != nil {
		s.ReleasedValue = meanOf(released)
		s.OffPace = offPace(s.Uses)
	}
	s.setRatios(result)
	return s
}

// reachedIn returns a trial's value or, without terms, its assignments.
func (t *Traffic) reachedIn(trial *tally) engine.Amount {
	if t.catalog.HasTerms() {
		return trial.value
	}
	return trial.matched
}

// setRatios sets what the trials reached, and its mean, against what hindsight could.
func (s *Score) setRatios(result *Result) {
	mean, most := s.Matched, float64(result.Optimum)
	if result.Bound != nil {
		s.Value = new(meanOf(s.reached))
		mean, most = s.Value.Float64(), result.Upper
	}
	ratio := func(x float64) float64 {
		if most == 0 {
			return 1
		}
		return x / most
	}
	s.Ratio = ratio(mean)
	s.MinRatio = math.Inf(1)
	var squares float64
	for _, amount := range s.reached {
		own := ratio(amount.Float64())
		s.MinRatio, s.MaxRatio = min(s.MinRatio, own), max(s.MaxRatio, own)
		squares += (own - s.Ratio) * (own - s.Ratio)
	}
	if s.MinRatio < s.MaxRatio {
		trials := float64(len(s.reached))
		s.StdError = math.Sqrt(squares / (trials - 1) / trials)
	}
}

func reasonName(reason engine.Reason) string {
	if reason == undecided {
		return "no_decision"
	}
	return reason.String()
}

func (t *Traffic) uses(trial *tally) []ResourceUse {
	uses := make([]ResourceUse, t.catalog.Len())
	capacities := t.capacities(func(_, next engine.Amount) engine.Amount { return next })
	for r, earlier := range t.leastEarlier() {
		uses[r] = ResourceUse{
			Capacity: t.withinTotal(int32(r), capacities[r], earlier).Float64(),
			Used:     trial.used[r].Float64(), Finished: trial.finished[r].Float64(), Delivery: trial.deliveries[r],
		}
	}
	// A parent counts an arrival once, however many of its children that reached.
	counted := slices.Repeat([]int{-1}, len(uses))
	for reach, refused := range trial.refused {
		for _, r := range t.byReach().Eligible(int32(reach)) {
			for ; r >= 0 && counted[r] != reach; r = t.catalog.Parent(r) {
				uses[r].Refused += refused
				counted[r] = reach
			}
		}
	}
	return uses
}
