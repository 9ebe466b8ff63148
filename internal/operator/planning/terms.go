package planning

import (
	"slices"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/format/input"
	"earmark/internal/market"
)

// warnOfTerms points out the terms that cannot work as they were probably meant.
func (j *Job) warnOfTerms(room market.Room) {
	var timed bool
	var sized float64
	for i := range j.forecast.Rows() {
		row := j.forecast.Row(i)
		timed = timed || row.At != engine.NoTime
		if slices.ContainsFunc(row.Offers, func(o engine.Offer) bool { return o.Cost != engine.Unit }) {
			sized += row.Count
		}
	}
	if sized > 0 && !j.policy.Valued() {
		j.files.Warnf(j.flags.Forecast, "%s arrivals have a cost other than 1, which policy %s sends to the dead-letter topic: use %s",
			cli.Number(sized), j.policy, engine.Yield)
	}
	j.warnOfDisjointFlights()
	if j.period.start.IsZero() {
		if timed {
			j.files.Warnf(j.flags.Forecast, "its times are of no use to a period without bounds: give --daily, or --period-start and --period-end")
		}
		return
	}
	var outside []string
	for r := range int32(j.catalog.Len()) {
		start, end := j.catalog.Flight(r)
		if (start != 0 && start >= j.period.end.UnixNano()) || (end != 0 && end <= j.period.start.UnixNano()) {
			outside = append(outside, j.catalog.Resource(r).ID)
		}
	}
	if len(outside) > 0 {
		j.files.Warnf(j.flags.Resources, "these are open only outside the period: %s", input.List(outside))
	}
	j.warnOfPace(room)
}

func (j *Job) warnOfDisjointFlights() {
	var never []string
	for r := range int32(j.catalog.Len()) {
		if start, end := j.catalog.Flight(r); start != 0 && end != 0 && end <= start {
			never = append(never, j.catalog.Resource(r).ID)
		}
	}
	if len(never) > 0 {
		j.files.Warnf(j.flags.Resources, "these are never open, since their dates and their parents' have no time in common: %s", input.List(never))
	}
}

// warnOfLostTerms says what --no-terms does to a market that had them.
func (j *Job) warnOfLostTerms(active *engine.Plan) {
	if active.Catalog().HasTerms() && !j.catalog.HasTerms() {
		j.files.Warnf("", "the market's last plan had terms and this one has not: every arrival now counts as one, "+
			"no rule or date holds, and arrivals without eligible are dead letters")
	}
}
