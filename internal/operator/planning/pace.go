package planning

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"earmark/internal/format/input"
	"earmark/internal/market"
)

// warnOfPace points out the resources that their pace keeps from filling, the worst
// first. It needs a period with bounds.
func (j *Job) warnOfPace(room market.Room) {
	if !j.hasPacing() {
		return
	}
	timeline := j.newTimeline(room)
	fills, blur := timeline.fills(), timeline.blur()
	var short []int32
	for r, f := range fills {
		if f != nil && f.heldBack(blur) {
			short = append(short, int32(r))
		}
	}
	lostShare := func(r int32) float64 { return fills[r].lost() / fills[r].capacity }
	slices.SortStableFunc(short, func(a, b int32) int { return cmp.Compare(lostShare(b), lostShare(a)) })

	var others []string
	for i, r := range short {
		id := j.catalog.Resource(r).ID
		if i >= listed {
			others = append(others, id)
			continue
		}
		j.files.Warnf(j.flags.Resources, "%.80q is held back by its even pace, which %s. %s", id, describeFill(fills[r]), timeline.remedy(r, fills[r]))
	}
	if len(others) > 0 {
		j.files.Warnf(j.flags.Resources, "an even pace holds back %d more: %s", len(others), input.List(others))
	}
}

func (j *Job) hasPacing() bool {
	for r := range int32(j.catalog.Len()) {
		if j.catalog.Terms(r).Even {
			return true
		}
	}
	return false
}

func describeFill(f *fill) string {
	return fmt.Sprintf("allows it %s of %s at the forecast's times, where it could take %s unpaced",
		money(f.paced), money(f.capacity), money(f.unpaced))
}

// remedy gives the dates as the resources file takes them.
func (t *timeline) remedy(r int32, short *fill) string {
	remedy := "No dates were found that mend it: drop its pacing"
	if mended, found := t.mend(r, short); found {
		stamp := func(at int64) string { return time.Unix(0, at).UTC().Format(time.RFC3339Nano) }
		remedy = fmt.Sprintf("With start %s and end %s the pace allows %s; those dates are for this period only",
			stamp(mended.line.start), stamp(mended.line.end), money(mended.paced))
	}
	// Its owner may have meant the capacity for the whole flight, and the remedy would spend it all now.
	if short.line.end > t.period.end {
		remedy += ". Its flight outlasts the period, but capacity counts by period, so give it a total, or only this period's share"
	}
	return remedy
}
