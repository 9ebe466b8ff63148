package history

import (
	"math"
	"strconv"
	"time"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/market"
)

// A ReturnCount counts how a history's arrivals end. The zero ReturnCount has seen none.
type ReturnCount struct {
	Arrivals int

	finished, released float64
	timed, seconds     float64 // of the finishes whose duration is known
}

// Ends reports whether a follow-up of this kind and size is a finish or a whole release.
func Ends(kind market.Kind, size message.Term) bool {
	return kind == market.Finish || kind == market.Release && size.Nanos == 0
}

// End counts the first finish or whole release of an arrival. The times are in Unix
// nanoseconds, and they and the length of a period are 0 if unknown.
func (c *ReturnCount) End(kind market.Kind, arrived, ended int64, period time.Duration) {
	var seconds float64
	if arrived != 0 && ended > arrived {
		seconds = (float64(ended) - float64(arrived)) / float64(time.Second)
	}
	switch {
	case kind == market.Finish:
		c.finished++
		if seconds > 0 {
			c.timed++
			c.seconds += seconds
		}
	case period > 0:
		// The longer a release takes, the likelier it comes after the period, and frees nothing in it.
		c.released += max(0, 1-seconds/period.Seconds())
	default:
		c.released++
	}
}

// Add joins the count of another history.
func (c *ReturnCount) Add(other ReturnCount) {
	c.Arrivals += other.Arrivals
	c.finished += other.finished
	c.released += other.released
	c.timed += other.timed
	c.seconds += other.seconds
}

// Returns is what a forecast keeps of the count.
func (c *ReturnCount) Returns() engine.Returns {
	arrivals := float64(max(1, c.Arrivals))
	return engine.Returns{
		Finished: min(1, c.finished/arrivals),
		Released: min(1, c.released/arrivals),
		Lasts:    time.Duration(c.seconds / max(1, c.timed) * float64(time.Second)),
	}
}

// appendReturns writes the fields that say anything.
func appendReturns(line []byte, returns engine.Returns) []byte {
	const precision = 1e6
	for _, field := range []struct {
		name  string
		value float64
	}{{"history_finished", returns.Finished}, {"history_lasts", returns.Lasts.Seconds()}, {"history_released", returns.Released}} {
		if rounded := math.Round(field.value*precision) / precision; rounded > 0 {
			line = append(line, `,"`+field.name+`":`...)
			line = strconv.AppendFloat(line, rounded, 'f', -1, 64)
		}
	}
	return line
}
