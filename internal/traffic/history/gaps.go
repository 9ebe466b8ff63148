package history

import (
	"fmt"
	"time"
)

// checkGaps refuses a history that a stray date has stretched. The empty periods
// up to it would count, and shrink the mean to nearly nothing. With both bounds
// given, the user has said which periods count.
func (c Calendar) checkGaps(sizes []int, startOf func(period int) time.Time) error {
	if !c.From.IsZero() && !c.To.IsZero() {
		return nil
	}
	var filled, total int
	var gap, gapEnd, beforeGap int // the longest run of empty periods between two others
	last := -1
	for period, size := range sizes {
		if size == 0 {
			continue
		}
		if last >= 0 && period-last-1 > gap {
			gap, gapEnd = period-last-1, period
			beforeGap = total
		}
		last = period
		filled++
		total += size
	}
	// Nights and weekends are shorter than this.
	if gap <= filled || gap <= int(7*day/c.Length) {
		return nil
	}
	format := func(period int) string { return startOf(period).In(c.Zone).Format(time.RFC3339) }
	from, to := format(gapEnd-gap), format(gapEnd)
	remedy := "--to " + from + " leaves out the later ones"
	if beforeGap < total-beforeGap {
		remedy = "--from " + to + " leaves out the earlier ones"
	}
	return fmt.Errorf("no arrival is timed from %s to %s, with %d before and %d after, and the %d empty periods would shrink the forecast: "+
		"%s, and --from with --to counts every period between them", from, to, beforeGap, total-beforeGap, gap, remedy)
}

// EmptyPeriods counts the periods without arrivals.
func (f *Forecaster) EmptyPeriods() (n int) {
	for _, size := range f.Periods {
		if size == 0 {
			n++
		}
	}
	return n
}
