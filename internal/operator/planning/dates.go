package planning

import (
	"slices"
	"time"
)

// This file looks for dates with which a paced resource fills.

const (
	// Dates mend a resource if its pace then costs at most mendedLoss of its use.
	// The search goes on past those, unless it costs at most noLoss.
	mendedLoss = 0.02
	noLoss     = 0.001
	// endsTried bounds the search, and so keeps it linear in the forecast.
	endsTried = 48
)

// grains are what dates are rounded to, the roundest first.
var grains = []time.Duration{24 * time.Hour, time.Hour, 15 * time.Minute, time.Minute, time.Second}

// mend returns how resource r fills with the dates that mend it, if it finds any.
// They lie within its line, since its owner has agreed to no other time.
func (t *timeline) mend(r int32, short *fill) (mended fill, found bool) {
	demands := t.demands(r, short.line)
	first := demands[0].at
	demands = slices.DeleteFunc(demands, func(d demand) bool { return d.at < t.now })
	fresh := t.newFill(r)
	enough := (1 - mendedLoss) * short.unpaced
	for _, line := range t.lines(short.line, first, lastTimes(demands, enough-fresh.paced)) {
		trial := fresh
		trial.line = line
		for _, d := range demands {
			trial.meet(d)
		}
		if trial.paced >= (1-noLoss)*short.unpaced {
			return trial, true
		}
		if trial.paced >= enough && !found {
			mended, found = trial, true
		}
	}
	return mended, found
}

// lastTimes returns the times after which a line might end, the latest first: that
// of the last demand in each of endsTried parts of their time, which includes the end
// of each window of traffic. It leaves out those by which less than needed is asked.
func lastTimes(demands []demand, needed float64) (times []int64) {
	first, last := demands[0].at, demands[len(demands)-1].at
	partLength := (last-first)/endsTried + 1
	part := func(d demand) int64 { return (d.at - first) / partLength }
	var asked float64
	for i, d := range demands {
		asked += d.count * d.cost
		if asked >= needed && (i == len(demands)-1 || part(demands[i+1]) != part(d)) {
			times = append(times, d.at)
		}
	}
	slices.Reverse(times)
	return times
}

// lines returns those to try, the roundest first. Then comes the later end, which
// keeps more of the traffic. A start with the first demand spreads use most evenly,
// but an earlier one allows more of the early traffic.
func (t *timeline) lines(own span, first int64, lastTimes []int64) (lines []span) {
	for _, grain := range grains {
		for _, last := range lastTimes {
			end := min(t.roundDown(last, grain)+int64(grain), own.end, t.period.end)
			for _, start := range []int64{t.roundDown(first, grain), t.period.start, own.start} {
				line := span{max(start, own.start), end}
				if !slices.Contains(lines, line) {
					lines = append(lines, line)
				}
			}
		}
	}
	return lines
}

// roundDown counts from the period's start, so that hours and days are those of its zone.
func (t *timeline) roundDown(at int64, grain time.Duration) int64 {
	return at - (at-t.period.start)%int64(grain)
}
