package input

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"earmark/engine"
	"earmark/internal/format/draft"
)

// noteBlankTotal remembers that a file of resources has a total column. One that is filled is refused.
func (t *recordFile) noteBlankTotal() {
	t.eachSpare(func(name, _ string) {
		if t.reader.perPeriod != nil && strings.EqualFold(name, "total") {
			t.reader.perPeriod[t.path] = true
		}
	})
}

// CheckFlights refuses a resource with both dates that is open in a period and beyond it. Its capacity
// was most likely meant for the whole flight, and would be spent again in each period. The period may be unknown.
func (r Reader) CheckFlights(path string, catalog *engine.Catalog, period draft.Span) error {
	if period.Start.IsZero() || r.perPeriod[path] {
		return nil
	}
	from, to := period.Start.UnixNano(), period.End.UnixNano()
	var ids []string
	earliest, latest := from, to
	for resource := range int32(catalog.Len()) {
		t := catalog.Terms(resource)
		overlaps := t.Start != 0 && t.End != 0 && t.Start < to && t.End > from
		if overlaps && (t.Start < from || t.End > to) {
			ids = append(ids, catalog.Resource(resource).ID)
			earliest, latest = min(earliest, t.Start), max(latest, t.End)
		}
	}
	if len(ids) == 0 {
		return nil
	}
	stamp := func(at int64) string { return time.Unix(0, at).In(cmp.Or(r.Zone, time.UTC)).Format(time.RFC3339) }
	return &Error{Path: path, Err: fmt.Errorf("the flight of %s outlasts the period from %s to %s, so its capacity would be spent again in each period. "+
		"If the capacity is for each period, add a column named total and leave it blank. "+
		"If it is for the whole flight, give each period its share with dates inside the period, or make the flight one period with --period-start %s --period-end %s",
		List(ids), stamp(from), stamp(to), stamp(earliest), stamp(latest))}
}
