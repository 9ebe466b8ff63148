package order

import "time"

// A lane is what the gate knows of one partition.
type lane struct {
	mark
	// end is the offset after its last record, as far as is known.
	end int64
	// local means that this worker owns it.
	local bool

	// hand is set while it waits in Admit, and pass ends that wait.
	hand *Hand
	pass *Pass
	// atPeriod means that it waits in AwaitPeriod.
	atPeriod bool

	// failing means that its last attempt decided nothing.
	failing bool
	// alive is when it last moved, or was seen to wait for another.
	alive time.Time
	// stuck is since when it has been in another lane's way without moving, or zero.
	stuck time.Time
	// passed means that it was stuck for too long, and is no longer waited for.
	passed bool
	// excused is until when it does not wait in Admit.
	excused time.Time
}

// A mark is the part of a lane that other workers read.
type mark struct {
	// Done is the offset below which all is decided.
	Done int64 `json:"done"`
	// Next is the time of the records from there on, or 0 if that is not known.
	Next int64 `json:"next"`
	// Beat changes whenever the lane moves, or waits for a reason.
	Beat int64 `json:"beat"`
}

// pending reports whether the lane has records that are worth a wait.
func (l *lane) pending() bool { return l.Done < l.end && !l.passed }

func (l *lane) waits() bool { return l.hand != nil || l.atPeriod }

// live notes a sign of life.
func (l *lane) live(now time.Time) {
	l.alive = now
	l.stuck = time.Time{}
	l.passed = false
	if l.local {
		l.Beat++
	}
}
