package market

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"earmark/engine"
)

// partBytes is about the size of one part of a statement. A decision carries up to a
// hundred, which is some 10,000 totals and a third of what Kafka takes by default.
const partBytes = 3000

// A Statement publishes the accounts of totals, so that a recovery needs no earlier period.
type Statement struct {
	// Opens means that it has every total, as the period began. Any other adds
	// those that a plan brought in during the period.
	Opens bool
	// After names the period that the accounts were carried over from. It is empty if the store knew of none.
	After  string
	Totals map[string]Total
}

// statementPart is what one change holds of a Statement, in Change.Totals.
type statementPart struct {
	Opens  bool             `json:"opens,omitempty"`
	After  string           `json:"after,omitempty"`
	Part   int              `json:"part"`
	Parts  int              `json:"parts"`
	Groups []statementGroup `json:"groups"`
}

// statementGroup has the earlier use of totals whose accounts are otherwise alike.
type statementGroup struct {
	Total
	Used map[string]json.Number `json:"used"`
}

// changes returns the statement in parts. One without totals has none.
func (s Statement) changes() []Change {
	ids := slices.SortedFunc(maps.Keys(s.Totals), func(a, b string) int {
		x, y := s.Totals[a], s.Totals[b]
		return cmp.Or(cmp.Compare(x.Since, y.Since), cmp.Compare(x.Gone, y.Gone), cmp.Compare(a, b))
	})
	var parts []statementPart
	size := partBytes
	for _, id := range ids {
		if size >= partBytes {
			parts = append(parts, statementPart{Opens: s.Opens, After: s.After, Part: len(parts) + 1})
			size = 0
		}
		size += parts[len(parts)-1].add(id, s.Totals[id])
	}
	changes := make([]Change, len(parts))
	for i, part := range parts {
		part.Parts = len(parts)
		text, _ := json.Marshal(part) // it has only text and numbers
		changes[i] = Change{Kind: ChangeTotals, Totals: string(text)}
	}
	return changes
}

// add returns about how many bytes the total takes.
func (p *statementPart) add(id string, t Total) (size int) {
	used := t.Earlier.AppendDecimal(nil)
	t.Earlier = engine.Amount{}
	if len(p.Groups) == 0 || p.Groups[len(p.Groups)-1].Total != t {
		p.Groups = append(p.Groups, statementGroup{Total: t, Used: map[string]json.Number{}})
		size = len(t.Since) + len(`{"since":"","gone":1234567890,"used":{}},`)
	}
	p.Groups[len(p.Groups)-1].Used[id] = json.Number(used)
	return size + len(id) + len(used) + len(`"":,`)
}

func (p *statementPart) totals() (map[string]Total, error) {
	totals := map[string]Total{}
	for _, group := range p.Groups {
		for id, used := range group.Used {
			whole, decimals, _ := strings.Cut(string(used), ".")
			units, badUnits := strconv.ParseUint(whole, 10, 62)
			nanos, badNanos := strconv.ParseUint((decimals + "000000000")[:9], 10, 62)
			if badUnits != nil || badNanos != nil || !group.Exists() {
				return nil, fmt.Errorf("the total of %.80q has the use %.40s since period %.80q", id, used, group.Since)
			}
			group.Earlier = engine.Amount{Units: int64(units), Nanos: int64(nanos)}
			totals[id] = group.Total
		}
	}
	return totals, nil
}

// StatementOf puts together what some changes say of one period's totals. Opens is set only if an
// opening is there in all its parts. A store that lost commits may have opened the period
// again, with too little, so of two figures the higher stands.
func StatementOf(changes []Change, period string) (Statement, error) {
	s := Statement{Totals: map[string]Total{}}
	seen := map[int64]map[int]bool{} // the parts of each opening, by its time
	for _, c := range changes {
		if c.Kind != ChangeTotals || c.Period != period {
			continue
		}
		var part statementPart
		err := json.Unmarshal([]byte(c.Totals), &part)
		totals, badTotal := part.totals()
		if err = cmp.Or(err, badTotal); err != nil {
			return s, fmt.Errorf("the opening totals of period %q cannot be read: %w", period, err)
		}
		for id, t := range totals {
			// An opening that follows a period knows since when a total counts.
			if had, found := s.Totals[id]; !found || cmp.Or(t.Earlier.Compare(had.Earlier), len(part.After)) > 0 {
				s.Totals[id] = t
			}
		}
		if !part.Opens {
			continue
		}
		at := c.Time.UnixNano()
		if seen[at] == nil {
			seen[at] = map[int]bool{}
		}
		seen[at][part.Part] = true
		if len(seen[at]) == part.Parts {
			s.Opens = true
			s.After = cmp.Or(s.After, part.After)
		}
	}
	return s, nil
}
