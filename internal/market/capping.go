package market

import (
	"math/bits"
	"slices"

	"earmark/engine"
)

// MostCounts is how many counts a market may hold.
const MostCounts = 20_000_000

// CapRefusals counts a period's arrivals that were refused for caps. It is stored under these names.
type CapRefusals struct {
	Capped int64 `json:"capped"`
	// Lacking counts those among them that lacked an attribute, and Attribute is the last such.
	Lacking   int64  `json:"lacking,omitempty"`
	Attribute string `json:"attribute,omitempty"`
	// Full counts others, which were refused because the market held MostCounts.
	Full int64 `json:"full,omitempty"`
}

// Capping is a market's caps at work on their counts.
type Capping struct {
	// Caps are the active plan's. Without any, releases still take earlier assignments out.
	Caps  *Caps
	Table CapTable
	*CapLedger

	// What was found for the arrival in hand.
	keys    []heldKey
	reached []int32 // the resources that have reached a cap
	capped  []int32 // those, and the ones that cannot count it
	lacking uint64  // a bit for each attribute
	noRoom  bool    // a resource is closed only because the market holds MostCounts

	charges []engine.Share
	counted []int32
}

// heldKey is one of an arrival's values, as the table has it.
type heldKey struct {
	key       CapKey
	attribute int
	bucket    *Bucket
}

// NewCapping returns one that keeps its counts in memory. Set its Caps for each plan.
func NewCapping(caps *Caps) *Capping {
	return &Capping{Caps: caps, Table: memoryTable{}, CapLedger: new(CapLedger)}
}

// Closed returns the resources whose caps shut an arrival out of a period, for
// engine.Arrival.Capped. The list is valid until the next call.
func (c *Capping) Closed(values []CapValue, arrival *engine.Arrival, period string) []int32 {
	c.keys = c.keys[:0]
	c.reached = c.reached[:0]
	c.lacking = 0
	c.noRoom = false
	inPeriod := periodHash(period)
	for _, value := range values {
		if value.Lacking {
			c.lacking |= 1 << value.Attribute
			continue
		}
		key := c.Table.Key(value.Digest)
		bucket := c.Table.Bucket(key)
		c.keys = append(c.keys, heldKey{key: key, attribute: int(value.Attribute), bucket: bucket})
		c.closeReached(bucket.of(key), inPeriod, arrival.Time)
	}
	slices.Sort(c.reached)
	c.capped = append(c.capped[:0], c.reached...)
	if c.lacking != 0 || c.hasForgotten(arrival.Time) || c.Held >= MostCounts {
		c.closeUncountable(arrival)
		slices.Sort(c.capped)
	}
	c.capped = slices.Compact(c.capped)
	return c.capped
}

// closeReached goes by one key's counts, which are far fewer than the resources that an arrival may have.
func (c *Capping) closeReached(counts []Count, period uint32, at int64) {
	for len(counts) > 0 {
		n := 1
		for n < len(counts) && counts[n].counter == counts[0].counter {
			n++
		}
		counter := c.Caps.counters[counts[0].counter]
		for i := 0; counter != nil && i < len(counter.caps); i++ {
			if counter.caps[i].isReached(counts[:n], period, at) {
				c.reached = append(c.reached, counter.resource)
			}
		}
		counts = counts[n:]
	}
}

// closeUncountable closes the resources that could not be held to their caps if they took the arrival.
func (c *Capping) closeUncountable(arrival *engine.Arrival) {
	isUncountable := func(counter *counter) bool {
		return c.lacking&(1<<counter.attribute) != 0 || counter.life.seconds > 0 && c.hasForgotten(arrival.Time)
	}
	for candidate := range candidates(arrival) {
		for _, r := range c.Caps.resources[candidate].lineage {
			switch {
			case c.IsReached(r):
			case slices.ContainsFunc(c.Caps.resources[r].own, isUncountable):
				c.capped = append(c.capped, r)
			case c.Held >= MostCounts:
				c.capped = append(c.capped, r)
				c.noRoom = true
			}
		}
	}
}

// IsReached reports whether one of resource r's own caps has no room for the arrival that Closed has seen last.
func (c *Capping) IsReached(r int32) bool {
	_, found := slices.BinarySearch(c.reached, r)
	return found
}

// Refusal returns the reason for the arrival that Closed has seen last, if the policy finds it capped.
func (c *Capping) Refusal() engine.Reason {
	if c.noRoom {
		return engine.CapsFull
	}
	return engine.Capped
}

// settleCaps follows the policy's answer to the arrival that Closed has seen last.
func (m *Market) settleCaps(arrival *engine.Arrival, d *Decision) {
	c := m.Capping
	arrival.Capped = nil
	switch {
	case d.Status == Assigned:
		d.CapUse = c.count(&m.Choice, d.Mark(), arrival.Time)
	case d.Reason != engine.Capped:
	case c.noRoom:
		d.Reason = engine.CapsFull
		m.CapRefusals.Full++
	default:
		d.CapUse = c.blame(arrival)
		m.CapRefusals.Capped++
		if c.lacking != 0 {
			m.CapRefusals.Lacking++
			m.CapRefusals.Attribute = c.Caps.Attributes[bits.TrailingZeros64(c.lacking)]
		}
	}
}

func (c *Capping) blame(arrival *engine.Arrival) *CapUse {
	for candidate := range candidates(arrival) {
		for _, r := range c.Caps.resources[candidate].lineage {
			if _, capped := slices.BinarySearch(c.capped, r); capped {
				return c.Caps.resources[r].blame
			}
		}
	}
	return nil
}

// count counts an assignment towards the caps of all that it charged. It returns nil if there are none.
func (c *Capping) count(choice *engine.Decision, mark Mark, at int64) *CapUse {
	c.charges = choice.AppendCharges(c.charges[:0])
	c.counted = c.counted[:0]
	var attributes uint64
	for _, charge := range c.charges {
		own := c.Caps.resources[charge.Resource].own
		// A bundle is one assignment, however many of its parts share a parent.
		if own == nil || slices.Contains(c.counted, charge.Resource) {
			continue
		}
		c.counted = append(c.counted, charge.Resource)
		for _, counter := range own {
			attributes |= 1 << counter.attribute
			c.add(counter, mark, at)
		}
	}
	if len(c.counted) == 0 {
		return nil
	}
	use := new(CapUse)
	for _, held := range c.keys {
		if attributes&(1<<held.attribute) != 0 {
			use.Keys = append(use.Keys, held.key)
		}
	}
	if choice.Bundle == nil {
		use.Caps = c.Caps.resources[choice.Resource].stated
		return use
	}
	for _, r := range c.counted {
		use.Caps = append(use.Caps, c.Caps.resources[r].blame.Caps[0])
	}
	return use
}

// add gives a counter a count for each of the arrival's values of its attribute.
func (c *Capping) add(counter *counter, mark Mark, at int64) {
	for _, held := range c.keys {
		if held.attribute != counter.attribute {
			continue
		}
		count := Count{Key: held.key, counter: counter.id, time: at, mark: mark, life: counter.life}
		c.note(&count)
		c.fold(held.bucket, held.bucket.add(count), counter)
	}
}

// uncount takes an assignment out of its counts, in whatever period, and says so in the decision that ends it.
func (m *Market) uncount(assignment, d *Decision) {
	c := m.Capping
	d.CapUse = &CapUse{Caps: assignment.CapUse.Caps}
	mark := assignment.Mark()
	for _, key := range assignment.CapUse.Keys {
		c.Held -= c.Table.Bucket(key).remove(func(count Count) bool { return count.Key == key && count.mark == mark && !count.folded })
	}
}
