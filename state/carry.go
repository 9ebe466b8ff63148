package state

import (
	"context"

	"earmark/internal/market"
)

// An assignment is carried forward together with its confirm and its latest part, so that
// those always follow it in the log. Whoever reads the log in order then knows what stands.
// Every other part is carried by itself, since a repeat of it must still be known as one.

// followUpsOf looks up what may have changed some old assignments.
func (try *attempt) followUpsOf(ctx context.Context, old []oldAssignment) (map[idKey]market.Remembered, error) {
	lookups := new(Batch)
	for i := range old {
		e := &old[i]
		arrival := e.key
		switch {
		case e.key.is(kindPart):
			part, err := e.decision()
			if err != nil {
				return nil, err
			}
			arrival = arrivalKeyOf(e.key, part)
			lookups.keys = append(lookups.keys, hashed(arrival))
		case e.number >= try.head.IDs.LastRelease:
			continue
		}
		lookups.keys = appendFollowUpKeys(lookups.keys, arrival, &try.head.State, market.Release)
	}
	found := map[idKey]market.Remembered{}
	return found, try.recall(ctx, []*Batch{lookups}, found)
}

func (e *oldAssignment) decision() (*market.Decision, error) {
	d, err := parseDecision(e.value, e.period, e.plan)
	return &d, err
}

// memoryIn gathers an arrival's decisions from a lookup, but for Memory.Part.
func memoryIn(found map[idKey]market.Remembered, arrival idKey) market.Memory {
	if len(found) == 0 {
		return market.Memory{}
	}
	return market.Memory{Arrival: found[arrival], Release: found[arrival.as(kindRelease)],
		Confirm: found[arrival.as(kindConfirm)], Finish: found[arrival.as(kindFinish)], LastPart: found[arrival.as(kindLastPart)]}
}

// carryOrForget deals with an entry that leaves the window.
func (d *decider) carryOrForget(ctx context.Context, try *attempt, e *oldAssignment, found map[idKey]market.Remembered) error {
	var memory market.Memory
	if !e.key.is(kindPart) {
		memory = memoryIn(found, e.key)
	}
	if memory == (market.Memory{}) && moreOf(e.value)&(moreExpires|moreSequel) == 0 { // as usual, and then it need not be decoded
		d.carryIf(ctx, e, try.keeps(e))
		return nil
	}
	decision, err := e.decision()
	if err != nil {
		return err
	}
	own := market.Remembered{Decision: decision, Number: e.number}
	if e.key.is(kindPart) {
		memory = memoryIn(found, arrivalKeyOf(e.key, decision))
		d.carryIf(ctx, e, memory.Standing().Ended == 0 && memory.Current(own) != nil)
		return nil
	}
	memory.Arrival = own
	standing := memory.Standing()
	keep := standing.OnHold || standing.Ended == 0 && try.keeps(e)
	if keep && standing.OnHold {
		try.index.holds.follow(e.key, decision, try.head.IDs.Next)
	}
	d.carryIf(ctx, e, keep)
	if keep {
		d.carryAlong(ctx, try, e.key, kindLastPart, memory.Current(memory.LastPart))
		d.carryAlong(ctx, try, e.key, kindConfirm, memory.Current(memory.Confirm))
	}
	return nil
}

func (d *decider) carryIf(ctx context.Context, e *oldAssignment, keep bool) {
	if keep {
		d.added = append(d.added, d.writer.carry(ctx, e))
	} else {
		d.forget(e.key, e.number)
	}
}

// carryAlong carries a follow-up behind its assignment, if it has changed that.
func (d *decider) carryAlong(ctx context.Context, try *attempt, arrival idKey, letter byte, followUp *market.Decision) {
	if !followUp.TookEffect() {
		return
	}
	key, log := arrival.as(letter), &try.head.IDs
	if _, asked := d.known[arrival]; asked { // its old entry may have just been forgotten
		d.know(key, market.Remembered{Decision: followUp, Number: log.Next})
	}
	try.index.holds.follow(key, followUp, log.Next)
	log.LastRelease = log.Next
	value := string(appendDecision(nil, followUp))
	d.added = append(d.added, d.writer.carry(ctx, &oldAssignment{key: key, period: followUp.Period, plan: followUp.Plan, value: value}))
}
