package faults

import (
	"encoding/json"
	"strings"

	"github.com/twmb/franz-go/pkg/kgo"

	"earmark/internal/testrig"
)

// row is a line of preprocessor report.
type row struct {
	Market, Resource, Period string
	Assigned, Refused        int
	Cost, Value              float64
}

// report reads the topic, or a file of the decisions if a fault has deleted some.
func (r *run) report(by string, decisions []*kgo.Record) (rows []row) {
	source := []string{"--kafka-brokers", r.job.Brokers, "--assignments-topic", r.job.Assignments}
	if len(r.deleted) > 0 {
		var lines strings.Builder
		for _, record := range decisions {
			lines.WriteString(string(record.Value) + "\n")
		}
		source = []string{"--decisions", testrig.WriteFile(r.t, "decisions.jsonl", lines.String())}
	}
	for line := range strings.Lines(testrig.Run(r.t, "preprocessor", append([]string{"report", "--json", "--by", by}, source...)...)) {
		var next row
		testrig.Check(r.t, json.Unmarshal([]byte(line), &next))
		rows = append(rows, next)
	}
	return rows
}

// delivery is what a report says of one market, in billionths: the cost for each
// resource and period, and under no resource a period's counts and value.
type delivery map[deliveryKey]delivered

type deliveryKey struct{ resource, period string }

type delivered struct {
	assigned, refused int
	cost, value       int64
}

func (d delivery) add(key deliveryKey, more delivered) {
	sum := d[key]
	d[key] = delivered{sum.assigned + more.assigned, sum.refused + more.refused, sum.cost + more.cost, sum.value + more.value}
}

func (e *evidence) reportsByMarket() map[string]delivery {
	reports := map[string]delivery{}
	add := func(r row, amounts delivered) {
		if reports[r.Market] == nil {
			reports[r.Market] = delivery{}
		}
		reports[r.Market].add(deliveryKey{r.Resource, r.Period}, amounts)
	}
	for _, r := range e.byResource {
		add(r, delivered{cost: billionths(r.Cost)})
	}
	for _, r := range e.byPeriod {
		add(r, delivered{assigned: r.Assigned, refused: r.Refused, value: billionths(r.Value)})
	}
	return reports
}

// compareReport holds the report to the same assignments as Redis, in every period. It keeps
// the cost of finished work, which Redis has given back.
func (l *ledger) compareReport(reported delivery) {
	m := l.market
	want := delivery{}
	for period, refused := range l.refused {
		want.add(deliveryKey{period: period}, delivered{refused: refused})
	}
	for _, a := range l.assignments {
		if a.isCancelled() {
			continue
		}
		period := deliveryKey{period: a.decision.Period}
		want.add(period, delivered{assigned: 1, value: a.value})
		for id, charge := range a.charges {
			want.add(deliveryKey{id, period.period}, delivered{cost: charge + a.done[id]})
			if !m.terms { // each unit is then worth 1
				want.add(period, delivered{value: charge + a.done[id]})
			}
		}
	}
	for key := range reported {
		want.add(key, delivered{})
	}
	// The report remembers no ids, so it cannot tell which of two conflicting decisions counts.
	if l.conflicts > 0 {
		return
	}
	for key, amounts := range want {
		if reported[key] != amounts {
			l.problem("%s: the report has %+v for %+v, and the topic %+v", m.name, reported[key], key, amounts)
		}
	}
}
