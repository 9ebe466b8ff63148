package pipeline

import (
	"container/list"
	"time"

	"earmark/state"
)

const (
	// leastBudget is left to the markets however much else the heap holds.
	leastBudget = 32 << 20
	// fewestResidents stay in memory whatever their size. Otherwise a market that is
	// too large for the budget would be loaded anew for every batch.
	fewestResidents = 2
)

// residents counts the markets that are in memory, and evicts some to keep within a budget.
// The lock of markets guards it.
type residents struct {
	// spare is state.SpareMemory, and lastSpare what it gave when the budget was set.
	spare     func() int64
	lastSpare int64

	budget int64
	// bytes is what they all take, and held the part of those that attempts hold.
	bytes, held int64
	count       int
	// idle has the entries that no attempt holds, the longest unused first.
	idle list.List
	// crowdedOut counts evictions for want of memory, until they are reported.
	crowdedOut int
}

// residence is an entry's part in residents.
type residence struct {
	// holders counts the attempts that have the market's plan in hand.
	holders int
	size    int64
	used    time.Time     // when the last of them ended
	place   *list.Element // in idle
}

// setBudget follows the heap as each collection finds it. So it makes up for the
// batches' buffers, and for markets that are larger or smaller than their estimates.
func (r *residents) setBudget() {
	if spare := r.spare(); spare != r.lastSpare {
		r.lastSpare = spare
		r.budget = max(r.bytes+spare, leastBudget)
	}
}

// fits reports whether a market can be held beside all that are.
func (r *residents) fits(view *state.Market) bool { return r.held+view.Size() <= r.budget }

// hold keeps a market in memory until release. An eviction would void the requests of
// an attempt, which belong to the cached plan. If attempts took longer than markets
// may be idle, none would then ever commit.
func (r *residents) hold(e *entry) {
	e.holders++
	if e.holders > 1 {
		return
	}
	if e.place != nil {
		r.remove(e)
	}
	e.size = e.view.Size()
	r.count++
	r.bytes += e.size
	r.held += e.size
	r.makeRoom()
}

func (r *residents) release(e *entry, now time.Time) {
	e.holders--
	if e.holders > 0 {
		return
	}
	r.held -= e.size
	e.used = now
	e.place = r.idle.PushBack(e)
}

// remove stops counting an idle market.
func (r *residents) remove(e *entry) {
	r.idle.Remove(e.place)
	e.place = nil
	r.count--
	r.bytes -= e.size
}

func (r *residents) makeRoom() {
	r.crowdedOut += r.evictWhile(func(*entry) bool { return r.bytes > r.budget && r.count > fewestResidents })
}

// evictWhile frees idle markets in order. Their views stay, with the evidence of what Redis must hold.
func (r *residents) evictWhile(due func(*entry) bool) (evicted int) {
	for place := r.idle.Front(); place != nil; {
		e := place.Value.(*entry)
		place = place.Next()
		if !due(e) {
			break
		}
		if e.view.Evict() {
			r.remove(e)
			evicted++
		}
	}
	return evicted
}
