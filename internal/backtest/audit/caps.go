package audit

import (
	"cmp"
	"slices"

	"earmark/internal/market"
	"earmark/internal/rules/resolve"
)

// A capChecker counts the standing assignments under each cap. It knows only those
// whose arrivals were read, since no decision shows an attribute's value.
type capChecker struct {
	*checker
	stated  [][]market.Cap // by resource
	counts  map[capKey]*count
	digests []market.Digest // scratch space
}

type capKey struct {
	resource, cap int32
	period        int32 // noPeriod for a cap with a span
	digest        market.Digest
}

// A count has the times of one key's standing assignments, in rising order.
type count struct{ times []int64 }

// newCapChecker returns nil if no resource has caps.
func newCapChecker(c *checker) (_ *capChecker, err error) {
	k := &capChecker{checker: c, stated: make([][]market.Cap, c.catalog.Len()), counts: map[capKey]*count{}}
	found := false
	for r := range k.stated {
		text := c.catalog.Terms(int32(r)).Caps
		if text == "" {
			continue
		}
		found = true
		if k.stated[r], err = market.ParseCaps(text); err != nil {
			return nil, err
		}
	}
	if !found {
		return nil, nil
	}
	return k, nil
}

// count takes the assignment at a place. A bundle counts once towards a parent of several of its parts.
func (k *capChecker) count(at int32) {
	e := &k.entries[at]
	named := k.reader.Arrival(e.id)
	for _, charged := range sumByResource(nil, k.sharesOf(e)) {
		r := charged.resource
		for n := 0; !k.isAdded(r) && n < len(k.stated[r]); n++ {
			limit := k.stated[r][n]
			k.digests = resolve.AppendDigests(k.digests[:0], named.Attributes, limit.Per)
			if len(k.digests) == 0 {
				k.report.Capped.add("arrival %.80q went to %.80q at %s without the attribute %.80q", k.idOf(e), k.resources.Name(r), k.place(e), limit.Per)
			}
			for _, digest := range k.digests {
				if !k.add(capKey{r, int32(n), e.period, digest}, limit, k.standingAt(at)) {
					k.report.Capped.add("arrival %.80q took %.80q past %d per %.80q at %s", k.idOf(e), k.resources.Name(r), limit.Most, limit.Per, k.place(e))
				}
			}
		}
	}
}

// add counts an assignment under a key, and reports whether the cap still holds.
func (k *capChecker) add(key capKey, limit market.Cap, s *standing) (holds bool) {
	if limit.Span > 0 {
		key.period = noPeriod
	}
	if k.counts[key] == nil {
		k.counts[key] = new(count)
	}
	c, time := k.counts[key], k.timeOf(s)
	s.counts = append(s.counts, c)
	at, _ := slices.BinarySearch(c.times, time+1)
	c.times = slices.Insert(c.times, at, time)
	if limit.Span == 0 {
		return len(c.times) <= limit.Most
	}
	// Times may come out of order, so it may be anywhere among the one too many.
	for last := max(at, limit.Most); last < min(len(c.times), at+limit.Most+1); last++ {
		if c.times[last]-c.times[last-limit.Most] < int64(limit.Span) {
			return false
		}
	}
	return true
}

func (k *capChecker) timeOf(s *standing) int64 {
	return cmp.Or(s.assignment.time, k.trace.MessageTime(s.assignment.id))
}

// uncount takes an assignment out of its counts. Without caps it has none.
func (k *capChecker) uncount(s *standing) {
	for _, c := range s.counts {
		at, _ := slices.BinarySearch(c.times, k.timeOf(s))
		c.times = slices.Delete(c.times, at, at+1)
	}
	s.counts = nil
}
