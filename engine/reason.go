package engine

import "strconv"

// Reason says why a decision came out as it did.
type Reason uint8

// The reasons. Their values are stored, so new ones go at the end.
const (
	Planned Reason = iota + 1
	Reserved
	WaterLevel
	NoEligible
	Full
	Paused
	Held
	Unrecognized
	Released
	NotAssigned
	PeriodOver
	Reconstructed
	Priced
	Rule
	BestValue
	BelowPrice
	OutOfFlight
	AheadOfPace
	ReleasedEarly
	Capped
	TooLate
	Expired
	AboveHold
	Confirmed
	Finished
	Early
	CapsFull
)

var reasons = [...]struct{ word, meaning string }{
	Planned:       {"planned", "The arrival was forecast and took capacity that the plan held for it."},
	Reserved:      {"reserved", "The plan had nothing for the arrival, so it took capacity not held for the forecast."},
	WaterLevel:    {"water_level", "The arrival was poured, wholly or in part, into the least loaded eligible resources."},
	NoEligible:    {"no_eligible", "No resource may serve the arrival: the targeting rules shut it out, or each of its options names one that the market lacks."},
	Full:          {"full", "No eligible resource has enough capacity left for the arrival."},
	Paused:        {"paused", "Every eligible resource with room for the arrival is paused."},
	Held:          {"held", "The eligible capacity that is left is held for forecast arrivals."},
	Unrecognized:  {"unrecognized", "The arrival was a surprise, and the policy serves only the forecast."},
	Released:      {"released", "The assignment was released and its capacity given back."},
	NotAssigned:   {"not_assigned", "The arrival had been refused, or nothing of it stood, so there was nothing to change."},
	PeriodOver:    {"period_over", "The arrival belongs to a finished period, so the capacity of the present one did not change."},
	Reconstructed: {"reconstructed", "The arrival was split by the plan's α values, whether or not it was forecast."},
	Priced:        {"priced", "The resource had the least expected demand for each unit left."},
	Rule:          {"rule", "The rule of a backtest's peer chose the resource."},
	BestValue:     {"best_value", "Of the open resources in the first tier that wanted it, this one had the most value left after the price of its capacity."},
	BelowPrice:    {"below_price", "The arrival is worth less than the open capacity is expected to earn from later ones."},
	OutOfFlight:   {"out_of_flight", "The arrival's time is outside the dates of every eligible resource."},
	AheadOfPace:   {"ahead_of_pace", "Every eligible resource that could take the arrival has used what its even pacing allows so far."},
	ReleasedEarly: {"released_early", "The release came before its arrival, so nothing was taken or given back."},
	Capped:        {"capped", "Every eligible resource with room for the arrival has reached one of its caps for it, or needs an attribute that it lacks."},
	TooLate:       {"too_late", "The caller had stopped waiting before a worker met the arrival, so nothing was taken."},
	Expired:       {"expired", "The hold ran out before it was confirmed, and its capacity was given back."},
	AboveHold:     {"above_hold", "The confirm asked for more than was held, so nothing changed."},
	Confirmed:     {"confirmed", "The assignment stands, and will not expire."},
	Finished:      {"finished", "The work is done: its capacity was given back, and its value stays earned."},
	Early:         {"early", "The message came before its arrival, and takes effect if that is assigned."},
	CapsFull:      {"caps_full", "The market holds as many counts for caps as it may, so a resource with caps could not take the arrival."},
}

// ParseReason returns the reason that word names.
func ParseReason(word string) (Reason, bool) {
	for i := 1; i < len(reasons); i++ {
		if reasons[i].word == word {
			return Reason(i), true
		}
	}
	return 0, false
}

// String returns the word that stands for the reason in a decision message.
func (r Reason) String() string {
	if r == 0 || int(r) >= len(reasons) {
		return "reason_" + strconv.Itoa(int(r))
	}
	return reasons[r].word
}

// Meaning explains the reason in one sentence.
func (r Reason) Meaning() string {
	if r == 0 || int(r) >= len(reasons) {
		return "This version does not know the reason."
	}
	return reasons[r].meaning
}
