package planning

import (
	"fmt"
	"time"

	"earmark/internal/market"
)

// checkMidnight refuses a day in another zone than that of the day which it follows or replaces.
// The two would overlap, or leave hours between them that have no capacity of their own.
func (j *Job) checkMidnight(s *market.State, before market.Scheduled) error {
	if !j.flags.Daily || j.flags.ResetUsage || !isDay(before) || dayOf(before.End, j.period.zone).start.Equal(before.End) {
		return nil
	}
	named := j.flags.TimeZone
	switch {
	case j.settings.TimeZone == "":
		return fmt.Errorf("day %q ends at %s, which is not midnight in UTC, and the market has no stored zone: give its --time-zone once more",
			before.Period, stamp(before.End))
	case named != "" && named != before.Settings.TimeZone && s.Seq > 0:
		return fmt.Errorf("day %q ends at %s, which is not midnight in %s, and the plan would start usage again at another hour: "+
			"give the market's --time-zone, or add --reset-usage to move its midnight", before.Period, stamp(before.End), named)
	}
	return nil
}

// isDay also knows a day by its name and length, since earlier releases did not store --daily.
func isDay(p market.Scheduled) bool {
	_, err := time.Parse(time.DateOnly, p.Period)
	offBy := (p.End.Sub(p.Start) - 24*time.Hour).Abs()
	return p.Settings.Daily || err == nil && offBy <= time.Hour
}
