package market

import (
	"cmp"
	"maps"
	"slices"

	"earmark/engine"
)

// History is what the published decisions and changes say about one period.
type History struct {
	Period  string
	Decided int64 // the highest seq
	Used    map[string]engine.Amount
	Earned  engine.Amount
	// Standing counts the assignments that are not released.
	Standing int64
	Changes  []Change
	// EarlierChanges holds pauses, resumptions and settings from other periods.
	EarlierChanges []Change
	Totals         TotalsHistory

	// LostCommits means that the store may be behind what was published.
	LostCommits bool
	// HasGaps means that published decisions are missing from the history. The
	// market then keeps its own usage and seq wherever they are higher.
	HasGaps bool
}

// Charge counts an assignment.
func (h *History) Charge(assignment *Decision) { h.add(assignment, 1) }

// Release takes an assignment out of the count again.
func (h *History) Release(assignment *Decision) { h.add(assignment, -1) }

// GiveBack takes out of the count what a decision with a sequel gave back.
func (h *History) GiveBack(d *Decision) {
	charges, value := d.GaveBack()
	if d.Ends() {
		h.Standing--
	}
	h.Earned = h.Earned.Add(-value)
	for _, charge := range charges {
		if used, charged := h.Used[charge.Resource]; charged {
			h.Used[charge.Resource] = used.Add(-charge.Nanos)
		}
	}
}

func (h *History) add(d *Decision, sign int64) {
	if h.Used == nil {
		h.Used = map[string]engine.Amount{}
	}
	h.Standing += sign
	h.Earned = h.Earned.Add(sign * d.Value)
	for _, charge := range d.Charges() {
		h.Used[charge.Resource] = h.Used[charge.Resource].Add(sign * charge.Nanos)
	}
}

// Restore sets usage from the history. It then applies the changes that either
// the history or the store knows, and returns the period's in order of time. If
// they give the market new settings, the caller must announce those.
func (s *State) Restore(history *History, stored []Change, run *engine.Market, retired Retired) (changes []Change, newSettings bool) {
	s.restoreUsage(history, run, retired)
	changes = s.changesToRestore(history, stored)
	m := On(s, run)
	for _, c := range changes {
		if !m.Apply(c) && c.IsPauseOrResume() {
			retired.setPaused(c.Resource, c.Kind == ChangePause)
		}
	}
	retired.restoreOverrides(changes, m.Catalog)
	return changes, s.restoreSettings(Announced(slices.Concat(history.EarlierChanges, changes)))
}

// RestoreStanding takes the number of standing assignments that a restore remembers.
func (s *State) RestoreStanding(history *History, remembered int64) {
	// What the topic lacks is remembered only if the store has kept it.
	inGaps := history.HasGaps && (history.LostCommits || s.ForgotStanding)
	s.Standing = remembered
	s.ForgotStanding = remembered < history.Standing || inGaps
}

func (s *State) restoreUsage(history *History, run *engine.Market, retired Retired) {
	choose := func(stored, published engine.Amount) engine.Amount {
		if history.HasGaps && stored.Compare(published) > 0 {
			return stored
		}
		return published
	}
	s.Seq = choose(engine.Amount{Units: s.Seq}, engine.Amount{Units: history.Decided}).Units
	s.Earned = choose(s.Earned, history.Earned)
	catalog := run.Plan().Catalog()
	for r := range int32(catalog.Len()) {
		used := choose(run.Used(r), history.Used[catalog.Resource(r).ID])
		if used != run.Used(r) {
			run.SetUsed(r, used)
		}
	}
	for id, a := range retired {
		retired.setUsed(id, choose(a.Amount, engine.Amount{}))
	}
	for id, used := range history.Used {
		if _, planned := catalog.Index([]byte(id)); !planned {
			retired.setUsed(id, choose(retired[id].Amount, used))
		}
	}
}

func (s *State) changesToRestore(history *History, stored []Change) []Change {
	changes := slices.Clone(history.Changes)
	earlier := slices.Clone(history.EarlierChanges)
	for _, c := range stored {
		if c.Period != history.Period {
			earlier = append(earlier, c)
			continue
		}
		c.AfterSeq = min(c.AfterSeq, s.Seq) // the store may have counted decisions that were never published
		changes = append(changes, c)
	}
	if history.LostCommits {
		for _, pause := range inheritedPauses(earlier, changes) {
			pause.Period = history.Period
			pause.AfterSeq = s.Seq
			changes = append(changes, pause)
		}
	}
	return inOrder(withoutTotals(changes))
}

// inheritedPauses returns the pauses that earlier periods left standing, for the
// resources of which the period's own changes say nothing. A period that was
// planned on a store that had lost them starts without them.
func inheritedPauses(earlier, own []Change) []Change {
	paused := map[string]Change{}
	for _, c := range inOrder(earlier) {
		switch c.Kind {
		case ChangePause:
			paused[c.Resource] = c
		case ChangeResume:
			delete(paused, c.Resource)
		}
	}
	for _, c := range own {
		if c.IsPauseOrResume() {
			delete(paused, c.Resource)
		}
	}
	return slices.Collect(maps.Values(paused))
}

// inOrder sorts changes by time, and keeps the first of two that are the same change.
func inOrder(changes []Change) []Change {
	order := func(a, b Change) int {
		return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.Resource, b.Resource), cmp.Compare(a.Kind, b.Kind))
	}
	slices.SortStableFunc(changes, order)
	return slices.CompactFunc(changes, func(a, b Change) bool { return order(a, b) == 0 })
}

// UnusedSeqs returns how many seq numbers the last recovery among the changes found unpublished.
func UnusedSeqs(changes []Change) (most int64) {
	for _, c := range changes {
		most = max(most, c.UnusedSeqs)
	}
	return most
}
