package state

import (
	"encoding/binary"
	"math"
	"time"

	"earmark/engine"
	"earmark/internal/market"
)

const (
	statusMask     = 0b11
	flagSurprise   = 1 << 2
	flagFractional = 1 << 3
	flagTerms      = 1 << 4
	flagPriced     = 1 << 5
	flagCarried    = 1 << 6 // an assignment that was carried forward in the id log
	flagSized      = 1 << 7
)

// hasMore is set in the byte of a decision's reason if a number with these further flags follows.
const hasMore = 1 << 7

const (
	moreCharged = 1 << iota
	moreBundled
	moreMillis // a time in whole milliseconds, as most are
	moreNanos  // any other time
	moreExpires
	moreSequel
	moreID
	moreCapUse
	moreCountsValue
)

// flagsAt finds the flags of an encoded decision, which follow its seq.
func flagsAt(text string) int {
	at := 0
	for at < len(text) && text[at] >= 0x80 {
		at++
	}
	return at + 1
}

// moreOf returns the further flags of an encoded decision.
func moreOf(text string) uint64 {
	reason := flagsAt(text) + 1
	if reason >= len(text) || text[reason]&hasMore == 0 {
		return 0
	}
	return (&reader{rest: text[reason+1:]}).number()
}

// appendDecision encodes d without its period and plan, which its list of entries gives.
func appendDecision(b []byte, d *market.Decision) []byte {
	flags := byte(min(d.Status, market.Released)) // a follow-up's own status is in its sequel
	if d.Surprise {
		flags |= flagSurprise
	}
	if len(d.Shares) > 0 {
		flags |= flagFractional
	}
	if d.Terms {
		flags |= flagTerms
	}
	if d.Price != 0 {
		flags |= flagPriced
	}
	if d.Size != 0 {
		flags |= flagSized
	}
	b = binary.AppendUvarint(b, uint64(d.Seq))
	b = append(b, flags, byte(d.Reason))
	if more := moreFlags(d); more != 0 {
		b[len(b)-1] |= hasMore
		b = appendMore(b, more, d)
	}
	if d.Terms {
		b = binary.AppendUvarint(b, uint64(d.Cost))
		b = binary.AppendUvarint(b, uint64(d.Value))
	}
	if d.Price != 0 {
		b = binary.AppendUvarint(b, math.Float64bits(d.Price))
	}
	if d.Size != 0 {
		b = binary.AppendUvarint(b, packSize(d.Size))
	}
	for _, share := range d.Shares {
		b = binary.AppendUvarint(appendSized(b, share.Resource), uint64(share.Nanos))
	}
	return append(b, d.Resource...)
}

func moreFlags(d *market.Decision) (more uint64) {
	if len(d.Charged) > 0 {
		more |= moreCharged
	}
	if d.Bundled {
		more |= moreBundled
	}
	switch {
	case d.Time%int64(time.Millisecond) != 0:
		more |= moreNanos
	case d.Time != 0:
		more |= moreMillis
	}
	if d.Expires != 0 {
		more |= moreExpires
	}
	if d.Sequel != nil {
		more |= moreSequel
	}
	if d.ID != "" {
		more |= moreID
	}
	if d.CapUse != nil {
		more |= moreCapUse
	}
	if len(d.CountsValue) > 0 {
		more |= moreCountsValue
	}
	return more
}

func appendMore(b []byte, more uint64, d *market.Decision) []byte {
	b = binary.AppendUvarint(b, more)
	if more&moreMillis != 0 {
		b = binary.AppendUvarint(b, uint64(d.Time/int64(time.Millisecond)))
	}
	if more&moreNanos != 0 {
		b = binary.AppendUvarint(b, uint64(d.Time))
	}
	if more&moreExpires != 0 {
		b = binary.AppendUvarint(b, packSize(d.Expires-d.Time))
	}
	if more&moreID != 0 {
		b = appendSized(b, d.ID)
	}
	if more&moreSequel != 0 {
		b = appendSequel(b, d)
	}
	if more&moreCharged != 0 {
		b = appendCharges(b, d.Charged)
	}
	if more&moreBundled != 0 {
		b = binary.AppendUvarint(b, uint64(d.Entry))
		b = appendNames(b, d.Parents)
	}
	if more&moreCapUse != 0 {
		b = appendCapUse(b, d.CapUse)
	}
	if more&moreCountsValue != 0 {
		b = appendNames(b, d.CountsValue)
	}
	return b
}

func appendNames(b []byte, names []string) []byte {
	b = binary.AppendUvarint(b, uint64(len(names)))
	for _, name := range names {
		b = appendSized(b, name)
	}
	return b
}

func parseNames(r *reader) (names []string) {
	for n := r.number(); n > 0 && !r.failed; n-- {
		names = append(names, r.sized())
	}
	return names
}

func appendCapUse(b []byte, use *market.CapUse) []byte {
	b = binary.AppendUvarint(b, uint64(len(use.Caps)))
	for _, stated := range use.Caps {
		b = appendSized(appendSized(b, stated.Resource), stated.Caps)
	}
	b = binary.AppendUvarint(b, uint64(len(use.Keys)))
	for _, key := range use.Keys {
		b = binary.AppendUvarint(b, uint64(key))
	}
	return b
}

func parseCapUse(r *reader) *market.CapUse {
	use := new(market.CapUse)
	for n := r.number(); n > 0 && !r.failed; n-- {
		use.Caps = append(use.Caps, market.StatedCaps{Resource: r.sized(), Caps: r.sized()})
	}
	for n := r.number(); n > 0 && !r.failed; n-- {
		use.Keys = append(use.Keys, market.CapKey(r.number()))
	}
	return use
}

func parseMore(r *reader, d *market.Decision) {
	more := r.number()
	if more&moreMillis != 0 {
		d.Time = int64(r.number()) * int64(time.Millisecond)
	}
	if more&moreNanos != 0 {
		d.Time = int64(r.number())
	}
	if more&moreExpires != 0 {
		d.Expires = d.Time + unpackSize(r.number())
	}
	if more&moreID != 0 {
		d.ID = r.sized()
	}
	if more&moreSequel != 0 {
		parseSequel(r, d)
	}
	if more&moreCharged != 0 {
		d.Charged = parseCharges(r)
	}
	if more&moreBundled != 0 {
		d.Bundled = true
		d.Entry = int32(r.number())
		d.Parents = parseNames(r)
	}
	if more&moreCapUse != 0 {
		d.CapUse = parseCapUse(r)
	}
	if more&moreCountsValue != 0 {
		d.CountsValue = parseNames(r)
	}
}

func parseDecision(text, period, plan string) (market.Decision, error) {
	r := reader{rest: text}
	d := market.Decision{Period: period, Plan: plan, Seq: int64(r.number())}
	fixed := r.take(2)
	if r.failed {
		return d, damaged("a remembered decision is cut short")
	}
	d.Status = market.Status(fixed[0] & statusMask)
	d.Surprise = fixed[0]&flagSurprise != 0
	d.Reason = engine.Reason(fixed[1] &^ hasMore)
	if fixed[1]&hasMore != 0 {
		parseMore(&r, &d)
	}
	if fixed[0]&flagTerms != 0 {
		d.Terms = true
		d.Cost = int64(r.number())
		d.Value = int64(r.number())
	}
	if fixed[0]&flagPriced != 0 {
		d.Price = math.Float64frombits(r.number())
	}
	if fixed[0]&flagSized != 0 {
		d.Size = unpackSize(r.number())
	}
	if fixed[0]&flagFractional == 0 {
		d.Resource = r.take(uint64(len(r.rest)))
	}
	for r.rest != "" {
		d.Shares = append(d.Shares, market.Charge{Resource: r.sized(), Nanos: int64(r.number())})
	}
	if r.failed {
		return d, damaged("a remembered decision's amounts are cut short")
	}
	return d, nil
}

// packSize makes an odd number of whole units, which most sizes are, and an even one of billionths.
func packSize(nanos int64) uint64 {
	if nanos%engine.Unit == 0 {
		return uint64(nanos/engine.Unit)<<1 | 1
	}
	return uint64(nanos) << 1
}

func unpackSize(packed uint64) int64 {
	if packed&1 == 1 {
		return int64(packed>>1) * engine.Unit
	}
	return int64(packed >> 1)
}
