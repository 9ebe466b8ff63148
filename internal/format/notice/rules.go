package notice

import (
	"cmp"
	"encoding/json"
	"slices"
	"time"
)

const (
	// MissingAttribute is the cause that a market with optional attributes has all the time.
	MissingAttribute = "missing"

	// ruleCounts bounds a RuleTally. MissingAttribute may fill only half, so that it cannot hide the other causes.
	ruleCounts = 400
)

// RuleErrors counts one error of one resource's targeting rule, under one plan.
type RuleErrors struct {
	Market   string `json:"market"`
	Plan     string `json:"plan"`
	Resource string `json:"resource"`
	// Cause is a word that docs/markets.md explains.
	Cause     string `json:"cause"`
	Attribute string `json:"attribute,omitempty"`
	Occurrences
}

// RuleTally holds the errors of each market's latest plan that had any.
type RuleTally []RuleErrors

type storedRuleTally struct {
	Format int       `json:"format"`
	Errors RuleTally `json:"rule_errors"`
}

// AddAll returns the sum of two tallies.
func (t RuleTally) AddAll(more RuleTally) RuleTally {
	for _, errors := range more {
		t = t.Add(errors)
	}
	return t
}

// Add returns the tally with more errors counted.
func (t RuleTally) Add(more RuleErrors) RuleTally {
	at := slices.IndexFunc(t, func(e RuleErrors) bool {
		return e.Resource == more.Resource && e.Market == more.Market && e.Plan == more.Plan && e.Cause == more.Cause && e.Attribute == more.Attribute
	})
	if at >= 0 {
		t[at].add(more.Occurrences)
		return t
	}
	t = slices.DeleteFunc(t, func(e RuleErrors) bool {
		return e.Market == more.Market && e.Plan != more.Plan && e.Last.Before(more.First)
	})
	switch {
	case more.Cause == MissingAttribute && len(t) >= ruleCounts/2:
	case len(t) < ruleCounts:
		t = append(t, more)
	default:
		stalest := slices.MinFunc(t, func(a, b RuleErrors) int { return a.Last.Compare(b.Last) })
		t[slices.Index(t, stalest)] = more
	}
	return t
}

// Encode returns the text to store.
func (t RuleTally) Encode() string {
	text, _ := json.Marshal(storedRuleTally{Format: format, Errors: t}) // plain fields cannot fail
	return string(text)
}

// ParseRuleTally returns the counts that have not expired, the largest first, but
// missing attributes after the rest. Text that it cannot read holds none.
func ParseRuleTally(text string, now time.Time) RuleTally {
	var stored storedRuleTally
	err := json.Unmarshal([]byte(text), &stored)
	if err != nil || stored.Format != format {
		return nil
	}
	tally := slices.DeleteFunc(stored.Errors, func(e RuleErrors) bool { return now.Sub(e.Last) > countLife })
	rank := map[string]int{MissingAttribute: 1}
	slices.SortStableFunc(tally, func(a, b RuleErrors) int {
		return cmp.Or(cmp.Compare(rank[a.Cause], rank[b.Cause]), cmp.Compare(b.Count, a.Count))
	})
	return tally
}
