package lookout

import "github.com/cespare/xxhash/v2"

// View is a lookout's knowledge of one market.
type View struct {
	lookout *Lookout
	market  string
}

// For returns the view of a market.
func (l *Lookout) For(market string) View { return View{l, market} }

// Horizon is the time beyond which Spares cannot vouch for holds.
func (v View) Horizon() int64 {
	return v.lookout.horizon(v.market, func(s *stretch) map[string]int64 { return s.unlisted })
}

// Spares reports whether a confirm or a finish of an id may wait that is timed before its hold's end.
func (v View) Spares(id string, expires int64) bool {
	v.lookout.mu.RLock()
	defer v.lookout.mu.RUnlock()
	seen, found := v.lookout.answers[hashOf(v.market, xxhash.Sum64String(id))]
	return found && seen.earliest < expires || v.lookout.asOf.IsZero()
}
