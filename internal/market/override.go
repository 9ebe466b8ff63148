package market

import (
	"slices"

	"earmark/engine"
)

// The kinds of Override.
const (
	// OverrideExactly stands until the resources file changes that resource: the later word wins.
	OverrideExactly = "exactly"
	// OverrideAtMost only ever lowers what the file says.
	OverrideAtMost = "at_most"
)

// An Override is a capacity that an operator set, while no run of a plan holds it.
// The zero Override is none. It is stored under these names.
type Override struct {
	Kind     string        `json:"kind"`
	Capacity engine.Amount `json:"capacity"`
	// Filed is what the resources file said at the time.
	Filed engine.Amount `json:"filed"`
}

// over returns the capacity of a resource for which a file says so much, and whether that undoes the override.
func (o Override) over(filed engine.Amount) (capacity engine.Amount, overruled bool) {
	switch {
	case o.Kind == OverrideExactly && filed == o.Filed, o.Kind == OverrideAtMost && o.Capacity.Compare(filed) < 0:
		return o.Capacity, false
	case o.Kind == OverrideExactly:
		return filed, filed != o.Capacity
	}
	return filed, false
}

// Waiting is an Override for a period that has not started.
type Waiting struct {
	Period   string `json:"period"`
	Resource string `json:"resource"`
	Override
}

// WaitingFor returns one period's overrides.
func (s *State) WaitingFor(period string) []Waiting {
	return slices.DeleteFunc(slices.Clone(s.Waiting), func(w Waiting) bool { return w.Period != period })
}

// await keeps an override, in place of any for the same period and resource. A mere
// upper limit does not raise what was set before.
func (s *State) await(w Waiting) {
	at := slices.IndexFunc(s.Waiting, func(old Waiting) bool { return old.Period == w.Period && old.Resource == w.Resource })
	switch {
	case at < 0:
		s.Waiting = append(s.Waiting, w)
	case w.Kind == OverrideExactly:
		s.Waiting[at] = w
	case w.Capacity.Compare(s.Waiting[at].Capacity) < 0:
		s.Waiting[at].Capacity = w.Capacity
	}
}

// forgetWaiting drops the overrides of a period that starts, and of those that no longer will.
func (s *State) forgetWaiting(starting string) {
	s.Waiting = slices.DeleteFunc(s.Waiting, func(w Waiting) bool {
		_, scheduled := s.Find(w.Period)
		return w.Period == starting || !scheduled
	})
}

// restoreOverrides gives retired resources the capacities that operators set before a
// plan left them out. The changes are the period's, in order. They do not show what
// the file said, so such a capacity comes back only as an upper limit.
func (l Retired) restoreOverrides(changes []Change, catalog *engine.Catalog) {
	byPlan := map[int64]bool{}
	for _, c := range changes {
		if c.Kind == ChangePlan {
			byPlan[c.Time.UnixNano()] = true
		}
	}
	set := map[string]engine.Amount{}
	for _, c := range changes {
		switch {
		case c.Kind != ChangeCapacity:
		case !byPlan[c.Time.UnixNano()]:
			set[c.Resource] = c.Capacity
		case c.Capacity != engine.Amount{} && c.Capacity != set[c.Resource]: // a plan gives 0 to what it leaves out
			delete(set, c.Resource)
		}
	}
	for id, capacity := range set {
		_, planned := catalog.Index([]byte(id))
		if a := l[id]; !planned && (a.Override.Kind == "" || a.Override.Capacity != capacity) {
			a.Override = Override{Kind: OverrideAtMost, Capacity: capacity}
			l[id] = a
		}
	}
}
