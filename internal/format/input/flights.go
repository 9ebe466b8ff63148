package input

import (
	"cmp"
	"fmt"
	"time"

	"earmark/engine"
	"earmark/internal/format/draft"
)

// CheckFlights refuses a resource with both dates that is open in a period and beyond it. Its capacity
// was most likely meant for the whole flight, and would be spent again in each period. The period may be unknown.
func (r Reader) CheckFlights(path string, catalog *engine.Catalog, period draft.Span) error {
	if period.Start.IsZero() || r.perPeriod[path] {
		return nil
	}
	from, to := period.Start.UnixNano(), period.End.UnixNano()
	var ids []string
	for resource := range int32(catalog.Len()) {
		t := catalog.Terms(resource)
		overlaps := t.Start != 0 && t.End != 0 && t.Start < to && t.End > from
		if overlaps && (t.Start < from || t.End > to) {
			ids = append(ids, catalog.Resource(resource).ID)
		}
	}
	if len(ids) == 0 {
		return nil
	}
	stamp := func(at int64) string { return time.Unix(0, at).In(cmp.Or(r.Zone, time.UTC)).Format(time.RFC3339) }
	return &Error{Path: path, Err: fmt.Errorf("the flight of %s outlasts the period from %s to %s, so its capacity would be spent again in each period. "+
		"If the capacity is for the whole flight, move it to a column named total. "+
		"If it is for each period, add a column named total and leave it blank",
		List(ids), stamp(from), stamp(to))}
}
