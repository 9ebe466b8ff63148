package backtest

import (
	"fmt"
	"slices"
	"strings"

	"earmark/engine"
	"earmark/internal/backtest/peers"
)

// ProductionName stands where a policy's name would, for what production did.
const ProductionName = "production"

// DefaultPolicies is what a backtest compares when the user names nothing. With
// terms that is all that weighs values. Without, it is the default policy, the two
// that it is made of, and the peers people most often run.
func DefaultPolicies(terms bool) []string {
	if terms {
		return append([]string{string(engine.Yield)}, peers.ValuedNames()...)
	}
	return []string{string(engine.DefaultPolicy), string(engine.Adaptive), string(engine.Structured), "greedy", "ranking", "balance", "mpd"}
}

// ParsePolicies checks the names of policies and peers and drops repeats. It
// expands "all" to those that suit the catalog, and bundles if there are any.
func ParsePolicies(names []string, catalog *engine.Catalog, bundles bool) ([]string, error) {
	counting, valued := countingNames(), DefaultPolicies(true)
	all, known := counting, append(slices.Clone(counting), string(engine.Yield))
	if catalog.HasTerms() {
		known = append(valued, slices.DeleteFunc(counting, func(name string) bool { return slices.Contains(valued, name) })...)
		all = known
		if bundles || !countable(catalog) {
			all = valued
		}
	}
	var chosen []string
	for _, name := range names {
		meant := []string{strings.ToLower(strings.TrimSpace(name))}
		switch {
		case meant[0] == "all":
			meant = all
		case slices.Contains(known, meant[0]):
		case slices.Contains(valued, meant[0]):
			return nil, fmt.Errorf("peer %s weighs values, so it needs terms: --terms turns them on", meant[0])
		default:
			return nil, fmt.Errorf("unknown policy %q: choose among %s, or all", name, strings.Join(known, ", "))
		}
		for _, policy := range meant {
			if !slices.Contains(chosen, policy) {
				chosen = append(chosen, policy)
			}
		}
	}
	return chosen, nil
}

// countingNames lists the policies and peers that only count arrivals, the default first.
func countingNames() []string {
	names := []string{string(engine.DefaultPolicy)}
	for _, policy := range engine.Policies() {
		if policy != engine.DefaultPolicy && !policy.Valued() {
			names = append(names, string(policy))
		}
	}
	return append(names, peers.Names()...)
}

// countable reports whether a policy that only counts arrivals accepts the catalog's terms.
func countable(catalog *engine.Catalog) bool {
	if !catalog.HasTerms() {
		return true
	}
	_, err := engine.NewPlan(catalog, new(engine.Forecast), engine.PlanConfig{Policy: engine.Agnostic})
	return err == nil
}

// IsPeer reports whether a name is a peer's, with terms or without.
func IsPeer(name string) bool {
	return slices.Contains(peers.Names(), name) || slices.Contains(peers.ValuedNames(), name)
}

func (t *Traffic) isValuedPeer(name string) bool {
	return t.catalog.HasTerms() && slices.Contains(peers.ValuedNames(), name)
}

// takesCosts reports whether a policy or peer decides arrivals whose cost is not 1.
func (t *Traffic) takesCosts(name string) bool {
	return engine.Policy(name).Valued() || t.isValuedPeer(name)
}
