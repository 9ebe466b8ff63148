package backtest

import (
	"errors"
	"strings"
	"testing"

	"earmark/engine"
)

// noRerun stands for the result of a rerun that must not happen.
const noRerun = -1

// counted returns a result without terms, whose optimum is 1,000.
func counted(scores ...Score) *Result {
	for i := range scores {
		scores[i].Matched, scores[i].Peer = 1000*scores[i].Ratio, IsPeer(scores[i].Policy)
	}
	return &Result{
		Policies: scores, Trials: 2, scarce: true, Catalog: must(engine.NewCatalog(nil)),
		Forecast: 900, Surprises: 300, Types: []TypeCount{{Forecast: 900, Actual: 1200}},
	}
}

// valued returns a result whose bound is 1,000, for a resource in each of two tiers.
func valued(scores ...Score) *Result {
	r := counted(scores...)
	r.Bound = &Bound{Upper: 1000}
	r.Catalog = must(engine.NewCatalogWithTerms([]engine.Resource{{ID: "a"}, {ID: "b"}}, []engine.Terms{{Priority: 1}, {Priority: 2}}))
	for i := range scores {
		scores[i].Value = &Decimal{engine.Amount{Units: int64(scores[i].Matched + 0.5)}}
	}
	return r
}

func scored(policy string, ratio float64, used ...float64) Score {
	s := Score{Policy: policy, Ratio: ratio, Fractional: engine.Policy(policy).Fractional()}
	for _, use := range used {
		s.Uses = append(s.Uses, ResourceUse{Used: use})
	}
	return s
}

// adviceOn returns the advice as a terminal shows it, given what a rerun would reach.
func adviceOn(t *testing.T, r *Result, reached float64) string {
	t.Helper()
	err := r.advise(func(policy string) (float64, error) {
		if reached == noRerun {
			return 0, errors.New(policy + " was run again")
		}
		return reached, nil
	})
	if err != nil {
		t.Fatal(err)
	}
	if r.Advice == nil {
		return ""
	}
	return r.Advice.Headline + ". " + r.Advice.Why
}

// wantText checks for phrases, and for the absence of those that start with "!".
func wantText(t *testing.T, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if bare, absent := strings.CutPrefix(phrase, "!"); strings.Contains(text, bare) == absent {
			t.Errorf("want %q in: %s", phrase, text)
		}
	}
}

func TestNoAdviceWithNothingToCompare(t *testing.T) {
	for _, r := range []*Result{counted(scored("guarded", 0.9)), counted(scored("mpd", 0.9), scored("greedy", 0.8))} {
		if text := adviceOn(t, r, noRerun); text != "" {
			t.Error(text)
		}
	}
}

func TestAdvice(t *testing.T) {
	guarded, yield := scored("guarded", 0.95), scored("yield", 0.9)
	unsure := func(s Score) Score { s.StdError = 0.02; return s }
	with := func(r *Result, change func(*Result)) *Result { change(r); return r }
	for name, test := range map[string]struct {
		result *Result
		rerun  float64
		want   []string
	}{
		"fractional policies are weighed apart": {counted(scored("waterfill", 1), guarded), noRerun,
			[]string{"Deploy guarded. It reached 0.9500 of the optimum, and on any traffic without releases", "!no less"}},
		"the only policy is not called the best": {counted(scored("waterfill", 1), scored("mpd", 0.99)), noRerun,
			[]string{"Deploy waterfill. It reached 1.0000 of the optimum. The best peer, mpd, assigned 990. The default policy, guarded, was not tried."}},
		"only the policies tried are named": {counted(guarded, scored("structured", 0.9), scored("adaptive", 0.95)), noRerun,
			[]string{"Deploy guarded", "no less than structured or adaptive"}},
		"a small gap":       {counted(guarded, scored("adaptive", 0.953)), noRerun, []string{"Deploy guarded", "within 0.0030 of adaptive"}},
		"a lucky gap":       {counted(guarded, unsure(scored("adaptive", 0.97))), noRerun, []string{"Deploy guarded", "within 0.0200"}},
		"a clear gap":       {counted(guarded, scored("adaptive", 0.97)), noRerun, []string{"Deploy adaptive", "0.0200 more than guarded"}},
		"a lucky peer":      {counted(guarded, unsure(scored("mpd", 0.97))), noRerun, []string{"Deploy guarded", "!forecast"}},
		"a peer just ahead": {valued(yield, scored("resolve", 0.904)), noRerun, []string{"Deploy yield", "resolve, earned 904.00", "!forecast"}},
		"an optimum out of reach": {with(counted(guarded, scored("mpd", 0.9)), func(r *Result) { r.UpperBound = true }), noRerun,
			[]string{"at least 0.9500"}},
		"a lucky policy with terms": {valued(yield, unsure(scored("guarded", 0.92))), noRerun,
			[]string{"Deploy yield", "the 920.00 of guarded could be luck"}},
		"production ahead": {with(counted(guarded, scored("mpd", 0.9)), func(r *Result) { r.Production = &Score{Ratio: 0.99, Matched: 990} }), noRerun,
			[]string{"Production beat guarded.", "Production assigned 990.", "!Deploy"}},
		"a little below highest": {valued(yield, scored("highest", 0.902)), noRerun,
			[]string{"The highest value first beat yield.", "2.00 (0.2%) less than", "!Deploy"}},

		"a perfect forecast closes the gap": {counted(guarded, scored("dual", 0.99)), 1000, []string{
			"A peer beat guarded. The peer dual assigned 990, which is 40 (4.2%) more than guarded, but a worker cannot run a peer.",
			"guarded assigned 1,000, so the forecast's errors account for the gap.", "expected 900 arrivals and 1,200 came, 300 of them",
			"chance", "choose guarded", "!Deploy", "!constant", "!One trial"}},
		"it nearly does": {valued(yield, scored("highest", 1)), 995, []string{"account for all but 5.00 of the gap", "!constant"}},
		"it narrows the gap": {valued(yield, scored("dual", 1)), 950, []string{
			"A peer beat yield. The peer dual earned 1,000.00, which is 100.00 (11.1%) more", "the constant that suited this very traffic",
			"yield earned 950.00, still 50.00 less than dual, so a perfect forecast would not have closed the gap", "!errors", "!expected"}},
		"it only makes a small gap smaller": {valued(yield, scored("msvv", 0.906)), 902, []string{"would not have closed"}},
		"one trial":                         {with(counted(guarded, scored("ranking", 0.99)), func(r *Result) { r.Trials = 1 }), 950, []string{"One trial cannot"}},
		"a clear peer behind a lucky one": {counted(guarded, unsure(scored("ranking", 0.98)), scored("mpd", 0.97)), 950,
			[]string{"The peer mpd assigned 970"}},
		"a peer that left the first tier short": {valued(scored("yield", 0.9, 80, 5), scored("resolve", 1, 60, 25)), 900,
			[]string{"less of the capacity at priority 1: 60.00, against 80.00 under yield"}},
		"a peer that did not": {valued(scored("yield", 0.9, 80, 25), scored("resolve", 1, 80, 5)), 900, []string{"A peer beat", "!priority", "!tier"}},
	} {
		t.Run(name, func(t *testing.T) { wantText(t, adviceOn(t, test.result, test.rerun), test.want...) })
	}
}
