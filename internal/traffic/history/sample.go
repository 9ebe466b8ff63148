package history

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"strings"
)

// A row is the arrivals that say the same at the same moment of their period.
type row struct {
	body string // as message.Arrival.AppendBody writes it
	at   float64
	// period keeps the periods' counts apart, which only a quantile needs.
	period int
}

type countedRow struct {
	row
	count int64
}

// noLimit is more rows than memory could hold.
const noLimit = math.MaxInt / 2

// A sample counts rows exactly up to a limit, and holds at most twice as many.
//
// Beyond the limit it merges neighbouring rows into one of them, drawn in
// proportion to their counts, which takes their sum. So every row keeps its
// expected count, and the total stays exact. Neighbours are alike, which makes
// the error smaller than that of independent draws.
type sample struct {
	limit   int
	random  *rand.Rand
	rows    []countedRow
	place   map[row]int
	thinned bool
}

func newSample(limit int, random *rand.Rand) *sample {
	return &sample{limit: limit, random: random, place: map[row]int{}}
}

func (s *sample) add(r row, count int64) {
	if place, known := s.place[r]; known {
		s.rows[place].count += count
		return
	}
	if len(s.rows) == 2*s.limit {
		s.thin()
	}
	s.place[r] = len(s.rows)
	s.rows = append(s.rows, countedRow{r, count})
}

// thin brings the rows down to the limit.
func (s *sample) thin() {
	excess := len(s.rows) - s.limit
	if excess <= 0 {
		return
	}
	s.thinned = true
	slices.SortFunc(s.rows, func(a, b countedRow) int {
		return cmp.Or(strings.Compare(a.body, b.body), cmp.Compare(a.at, b.at))
	})
	joinable := s.joinable()
	heaviest := s.smallestWeight(joinable, excess)
	kept := s.rows[:1]
	for i, next := range s.rows[1:] {
		last := &kept[len(kept)-1]
		if excess == 0 || !joinable[i+1] || last.count+next.count > heaviest {
			kept = append(kept, next)
			continue
		}
		excess--
		last.count += next.count
		if s.random.Int64N(last.count) < next.count {
			last.row = next.row
		}
	}
	clear(s.rows[len(kept):])
	s.rows = kept
	clear(s.place)
	for place, r := range s.rows {
		s.place[r.row] = place
	}
}

// joinable says of each sorted row whether it may merge with the one before. If
// most rows differ only in time, only such rows merge, and each kind of arrival
// keeps its exact count.
func (s *sample) joinable() []bool {
	joinable := make([]bool, len(s.rows))
	bodies := 0
	for i, r := range s.rows {
		joinable[i] = i > 0 && r.body == s.rows[i-1].body
		if !joinable[i] {
			bodies++
		}
	}
	if bodies > s.limit/2 {
		for i := range joinable {
			joinable[i] = i > 0
		}
	}
	return joinable
}

// smallestWeight finds the least count that a merged row must be allowed, for so many merges.
func (s *sample) smallestWeight(joinable []bool, merges int) int64 {
	var total int64
	for _, r := range s.rows {
		total += r.count
	}
	return int64(sort.Search(int(total), func(heaviest int) bool {
		var merged int
		var weight int64
		for i, r := range s.rows {
			weight += r.count
			if joinable[i] && weight <= int64(heaviest) {
				merged++
			} else {
				weight = r.count
			}
		}
		return merged >= merges
	}))
}
