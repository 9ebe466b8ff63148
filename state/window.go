package state

import (
	"context"

	"earmark/internal/market"
)

// The log keeps the last Window decisions. When a block leaves that window, its
// assignments that still stand are carried forward to the end of the log, so that
// their releases find them. [market.State.Keep] bounds how many. An assignment
// of an earlier period stands as long as a total holds it.

// mostOverhang is how far a long log runs over its window before blocks leave it.
// Their read costs a round trip, which many commits then share.
const mostOverhang = 8192

// oldAssignment is an assignment that may still stand, in a block that leaves the window.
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
	releases, err := try.releasesAfter(ctx, d.old)
	if err != nil {
		return err
	}
	*log = moved
	try.writes.XTrimMinID(ctx, try.keys.ids, streamID(log.Oldest))
	for i := range d.old {
		e := &d.old[i]
		released := len(releases) > 0 && releases[e.key.as(kindRelease)].Number > e.number
		if !released && try.keeps(e) {
			d.added = append(d.added, d.writer.carry(ctx, e))
		} else {
			d.forget(e.key, e.number)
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

// mayStand reports whether the entry in hand is an assignment that holds something, unless it was released.
func (d *decider) mayStand(entries *entryReader) bool {
	switch {
	case market.Status(entries.flags()&statusMask) != market.Assigned:
		return false
	case entries.period == d.rules.Period:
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
			if d.mayStand(&entries) {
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

// releasesAfter looks up the releases of the assignments, where any can have come after them.
func (try *attempt) releasesAfter(ctx context.Context, old []oldAssignment) (map[idKey]market.Remembered, error) {
	lookups := new(Batch)
	for i := 0; i < len(old) && old[i].number < try.head.IDs.LastRelease; i++ {
		lookups.keys = append(lookups.keys, hashed(old[i].key.as(kindRelease)))
	}
	releases := map[idKey]market.Remembered{}
	return releases, try.recall(ctx, []*Batch{lookups}, releases)
}

// forget undoes the lookup of an entry that has left the log.
func (d *decider) forget(key idKey, number int64) {
	if len(d.known) > 0 && d.known[key].Number == number {
		delete(d.known, key)
	}
}
