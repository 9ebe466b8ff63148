package health

import (
	"context"
	"sync"
	"time"

	"earmark/engine"
	"earmark/internal/format/notice"
	"earmark/internal/rules/targeting"
)

const (
	// ruleInterval is how often counts of attributes are turned into errors of rules, which visits every rule.
	ruleInterval = time.Second
	// noticedPerCause is how many of a market's errors reach Redis. The metrics count the rest.
	noticedPerCause = 20
)

// ruleErrors gathers what goes wrong with targeting rules.
type ruleErrors struct {
	mu       sync.Mutex
	tallies  map[plannedMarket]*targeting.Tally
	unposted notice.RuleTally
}

type plannedMarket struct {
	name string
	plan *engine.Plan
}

// RuleErrors takes the tally of a batch that was decided under a plan.
func (m *Monitor) RuleErrors(market string, plan *engine.Plan, batch *targeting.Tally) {
	if batch.Empty() {
		return
	}
	r, key := &m.rules, plannedMarket{market, plan}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.tallies == nil {
		r.tallies = map[plannedMarket]*targeting.Tally{}
	}
	if r.tallies[key] == nil {
		r.tallies[key] = new(targeting.Tally)
	}
	r.tallies[key].Add(batch)
}

func (m *Monitor) watchRules(ctx context.Context) {
	for range ticks(ctx, ruleInterval) {
		m.tellRuleErrors()
	}
}

// tellRuleErrors hands what has gathered to the metrics and the log, and readies it for Redis.
func (m *Monitor) tellRuleErrors() {
	r := &m.rules
	r.mu.Lock()
	tallies := r.tallies
	r.tallies = nil
	r.mu.Unlock()

	now := time.Now().UTC()
	for market, tally := range tallies {
		var news notice.RuleTally
		noticed := map[targeting.Cause]int{}
		for _, trouble := range tally.Troubles() {
			resource := market.plan.Catalog().Resource(int32(trouble.Rule)).ID
			cause, count := string(trouble.Cause), int64(trouble.Count)
			m.telemetry.RuleErrors(market.name, resource, cause, count)
			noticed[trouble.Cause]++
			if noticed[trouble.Cause] > noticedPerCause {
				continue
			}
			detail := notice.Detail(trouble.Detail())
			news = append(news, notice.RuleErrors{Market: market.name, Plan: market.plan.ID(), Resource: resource,
				Cause: cause, Attribute: notice.Detail(trouble.Attribute), Occurrences: notice.Occurred(count, now, detail)})
			if trouble.Cause != targeting.Missing {
				// Only the cause is logged, since a failure's detail may quote an attribute's value.
				m.ruleDigest.add(market.name, count, "resource", resource, "cause", cause, "attribute", trouble.Attribute)
			}
		}
		r.keep(news)
	}
}

func (r *ruleErrors) keep(news notice.RuleTally) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.unposted = r.unposted.AddAll(news)
}

// postRuleErrors adds to the tally in Redis. After a failure the errors wait for the next call.
func (m *Monitor) postRuleErrors(ctx context.Context) error {
	r := &m.rules
	r.mu.Lock()
	taken := r.unposted
	r.unposted = nil
	r.mu.Unlock()
	if len(taken) == 0 {
		return nil
	}
	err := m.Store.UpdateRuleTally(ctx, func(text string) string {
		return notice.ParseRuleTally(text, time.Now()).AddAll(taken).Encode()
	})
	if err != nil {
		r.keep(taken)
	}
	return err
}
