package state

import (
	"context"

	"earmark/internal/market"
)

// The log keeps the last Window decisions. When a block leaves that window, its
// assignments that still stand are carried forward to the end of the log, so that
// their releases find them. [market.State.Keep] bounds how many. An assignment
// of an earlier period stands as long as a total holds it, and an open hold is always carried.

// mostOverhang is how far a long log runs over its window before blocks leave it.
// Their read costs a round trip, which many commits then share.
const mostOverhang = 8192

// oldAssignment is an assignment that may still stand, or a release of a part of one, in a block that leaves the window.
type oldAssignment struct {
	key         idKey
	number      int64
	period      string
	plan, value string // as encoded
}

// overhang counts the decisions that the log holds beyond its window.
func (l *idLog) overhang() int64 { return l.Next - l.Oldest - l.Carried - l.Window }

// choose sets the window that an operator gave, if any.
func (l *idLog) choose(window int64) {
	if window > 0 {
		l.Window, l.Chosen = window, true
	}
}

func (l *idLog) chosen() int64 {
	if !l.Chosen {
		return 0
	}
	return l.Window
}

// fitWindow makes room for the market's capacities. Once a period has decisions
// the window only grows, since a lower capacity takes no assignment back.
func (try *attempt) fitWindow() {
	log := &try.head.IDs
	if log.Chosen {
		return
	}
	if try.head.Seq == 0 {
		log.Window = 0
	}
	log.Window = max(log.Window, market.FittedWindow(try.engine))
}

// moveWindow drops the blocks that earlier commits have pushed out of the window.
// It comes after the batches' ids are looked up, since a lookup finds only what
// Redis holds, and not what this attempt carries forward.
func (d *decider) moveWindow(ctx context.Context, try *attempt) error {
	log := &try.head.IDs
	if log.overhang() < min(blockEntries+log.Window/128, mostOverhang) {
		return nil
	}
	moved, err := d.passBlocks(ctx, try)
	if err != nil {
		return err
	}
	found, err := try.followUpsOf(ctx, d.old)
	if err != nil {
		return err
	}
	*log = moved
	try.writes.XTrimMinID(ctx, try.keys.ids, streamID(log.Oldest))
	for i := range d.old {
		if err := d.carryOrForget(ctx, try, &d.old[i], found); err != nil {
			return err
		}
	}
	clear(d.old) // they point into the blocks
	return nil
}

// keeps reports whether there is room to carry an assignment that stands.
func (try *attempt) keeps(e *oldAssignment) bool {
	h := try.head
	if e.period == h.Period {
		return h.Keep(h.IDs.Window)
	}
	// In one lap of the log each entry passes once, so a lap counts those that last.
	log := &h.IDs
	if e.number >= log.LapEnd {
		log.LapEnd = log.Next
		log.Lasting = 0
	}
	log.Lasting++
	return h.KeepEarlier(log.Lasting, log.Window)
}

// mayStand reports whether the entry in hand is an assignment that holds something
// unless it has ended, or a release of a part of one.
func (d *decider) mayStand(entries *entryReader, holds *holdTable) bool {
	switch {
	case entries.key[0] == kindPart:
		return true
	case market.Status(entries.flags()&statusMask) != market.Assigned:
		return false
	case entries.period == d.rules.Period, holds.byKey.get(keyFrom(entries.key)) != nil:
		return true
	case !d.rules.HasTotals:
		return false
	}
	assignment, err := entries.decision()
	return err == nil && assignment != nil && d.rules.Lasts(assignment)
}

// passBlocks reads the blocks that can go, and returns the log without them. It
// lists their assignments that may stand in d.old, and forgets the rest.
func (d *decider) passBlocks(ctx context.Context, try *attempt) (idLog, error) {
	log := try.head.IDs
	d.old = d.old[:0]
	last := min(log.Oldest+log.overhang(), log.Open-1)
	blocks, err := try.conn.XRangeN(ctx, try.keys.ids, streamID(log.Oldest), streamID(last), blocksPerRead).Result()
	if err != nil {
		return log, err
	}
	for _, block := range blocks {
		number, err := streamNumber(block)
		if err != nil {
			return log, err
		}
		log.Oldest = number
		if log.overhang() < blockEntries { // the window may reach into this block
			break
		}
		text, _ := block.Values["entries"].(string)
		entries := readEntries(text)
		for ; entries.next(); number++ {
			flags := entries.flags()
			if flags&flagCarried != 0 {
				log.Carried--
			}
			key := keyFrom(entries.key)
			if d.mayStand(&entries, &try.index.holds) {
				d.old = append(d.old, oldAssignment{key: key, number: number, period: entries.period, plan: entries.plan, value: entries.value})
			} else {
				d.forget(key, number)
			}
		}
		if err := entries.err(); err != nil {
			return log, err
		}
		log.Oldest = number
	}
	return log, nil
}

// forget undoes the lookup of an entry that has left the log.
func (d *decider) forget(key idKey, number int64) {
	if len(d.known) > 0 && d.known[key].Number == number {
		delete(d.known, key)
	}
}
