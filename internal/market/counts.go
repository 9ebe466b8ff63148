package market

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/cespare/xxhash/v2"
)

// A CapKey is a keyed hash of one value of one attribute, such as one user.
type CapKey uint64

// A Count is one standing assignment, as one counter has it for one key.
type Count struct {
	Key     CapKey
	counter uint64
	time    int64
	mark    Mark
	life    life
	// folded means that it also stands for earlier counts, whose times are no longer known.
	folded bool
}

// A Mark tells a key's assignments apart: a hash of the period's name, and one of the seq and
// the time. The seq alone would not do, since a Redis that lost commits gives some out twice.
type Mark struct {
	own    uint64
	period uint32
}

// Mark returns that of the decision's counts.
func (d *Decision) Mark() Mark { return markOf(d.Period, d.Seq, d.Time) }

// Mark returns that of the counts of the decision that o names.
func (o *Origin) Mark() Mark { return markOf(o.Period, o.Seq, o.Time) }

// IsOf reports whether the mark is that of one of a period's decisions.
func (m Mark) IsOf(period string) bool { return m.period == periodHash(period) }

func markOf(period string, seq, at int64) Mark {
	const spread = 0x9e3779b97f4a7c15
	return Mark{period: periodHash(period), own: uint64(seq) ^ uint64(at)*spread}
}

// Mark returns that of the count's assignment.
func (c *Count) Mark() Mark { return c.mark }

func periodHash(period string) uint32 { return uint32(xxhash.Sum64String(period)) }

// A life says how long a count is needed: for a span after its time, for its period, or both.
type life struct {
	seconds  uint32
	inPeriod bool
}

func (l life) with(other life) life {
	return life{seconds: max(l.seconds, other.seconds), inPeriod: l.inPeriod || other.inPeriod}
}

func (l life) span() time.Duration { return time.Duration(l.seconds) * time.Second }

// end returns the first time at which a count from this time is out of the span.
func (l life) end(from int64) int64 {
	return min(from, math.MaxInt64-int64(l.span())) + int64(l.span())
}

// CompareCounts is the order of a Bucket. Two counts of one assignment, key and counter are equal.
func CompareCounts(a, b Count) int {
	if a.Key != b.Key { // nearly always, and cmp.Or would work out all the rest
		return cmp.Compare(a.Key, b.Key)
	}
	return cmp.Or(cmp.Compare(a.counter, b.counter), cmp.Compare(a.time, b.time),
		cmp.Compare(a.mark.period, b.mark.period), cmp.Compare(a.mark.own, b.mark.own))
}

// CountBytes is the size of a stored Count.
const CountBytes = 40

// A stored life is its seconds above these bits.
const (
	storedInPeriod = 1 << iota
	storedFolded
	storedFlagBits = iota
)

// Append appends the count as it is stored.
func (c *Count) Append(b []byte) []byte {
	packed := c.life.seconds << storedFlagBits
	if c.life.inPeriod {
		packed |= storedInPeriod
	}
	if c.folded {
		packed |= storedFolded
	}
	b = binary.LittleEndian.AppendUint64(b, uint64(c.Key))
	b = binary.LittleEndian.AppendUint64(b, c.counter)
	b = binary.LittleEndian.AppendUint64(b, uint64(c.time))
	b = binary.LittleEndian.AppendUint64(b, c.mark.own)
	b = binary.LittleEndian.AppendUint32(b, c.mark.period)
	return binary.LittleEndian.AppendUint32(b, packed)
}

// ParseCount is the inverse of Append. It reads the first CountBytes of the text.
func ParseCount(text string) Count {
	var b [CountBytes]byte
	copy(b[:], text)
	packed := binary.LittleEndian.Uint32(b[36:])
	return Count{
		Key:     CapKey(binary.LittleEndian.Uint64(b[:])),
		counter: binary.LittleEndian.Uint64(b[8:]),
		time:    int64(binary.LittleEndian.Uint64(b[16:])),
		mark:    Mark{own: binary.LittleEndian.Uint64(b[24:]), period: binary.LittleEndian.Uint32(b[32:])},
		life:    life{seconds: packed >> storedFlagBits, inPeriod: packed&storedInPeriod != 0},
		folded:  packed&storedFolded != 0,
	}
}

// A Bucket holds all the counts of some keys, in the order of CompareCounts.
type Bucket struct {
	Counts []Count
	// Changed means that the bucket must be stored again.
	Changed bool
}

// of returns a key's counts.
func (b *Bucket) of(key CapKey) []Count {
	first := sort.Search(len(b.Counts), func(i int) bool { return b.Counts[i].Key >= key })
	end := first
	for end < len(b.Counts) && b.Counts[end].Key == key {
		end++
	}
	return b.Counts[first:end]
}

// add returns the count's place.
func (b *Bucket) add(c Count) int {
	at := sort.Search(len(b.Counts), func(i int) bool { return CompareCounts(b.Counts[i], c) >= 0 })
	b.Counts = slices.Insert(b.Counts, at, c)
	b.Changed = true
	return at
}

// remove returns how many counts it has removed.
func (b *Bucket) remove(matches func(Count) bool) int64 {
	before := len(b.Counts)
	b.Counts = slices.DeleteFunc(b.Counts, matches)
	b.Changed = b.Changed || len(b.Counts) < before
	return int64(before - len(b.Counts))
}

// A CapTable has the counts that some messages need. It does no I/O while they are answered.
type CapTable interface {
	Key(Digest) CapKey
	// Bucket returns the one in which a key's counts are, or belong.
	Bucket(CapKey) *Bucket
}

// memoryTable is the CapTable of a backtest. Nothing leaves the process, so it needs no secret.
type memoryTable map[CapKey]*Bucket

func (memoryTable) Key(d Digest) CapKey { return CapKey(binary.LittleEndian.Uint64(d[:])) }

func (t memoryTable) Bucket(key CapKey) *Bucket {
	if t[key] == nil {
		t[key] = new(Bucket)
	}
	return t[key]
}

// isReached reports whether a counter's counts for one key leave no room for an arrival at a time.
func (c *Cap) isReached(counts []Count, period uint32, at int64) bool {
	if c.Span == 0 {
		standing := 0
		for i := range counts {
			if counts[i].mark.period == period {
				standing++
			}
		}
		return standing >= c.Most
	}
	isShort := func(from, to int64) bool { return uint64(to)-uint64(from) < uint64(c.Span) }
	for i := range counts {
		if counts[i].folded && (at < counts[i].time || isShort(counts[i].time, at)) {
			return true
		}
		// An arrival may come out of order, so the span that it would overfill may lie on either side of it.
		if last := i + c.Most - 1; last < len(counts) && isShort(min(at, counts[i].time), max(at, counts[last].time)) {
			return true
		}
	}
	return false
}
