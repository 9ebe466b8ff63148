package state

import (
	"encoding/binary"
	"math"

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
	moreAssignedIn
)

// flagsAt finds the flags of an encoded decision, which follow its seq.
func flagsAt(text string) int {
	at := 0
	for at < len(text) && text[at] >= 0x80 {
		at++
	}
	return at + 1
}

// appendDecision encodes d without its period and plan, which its list of entries gives.
func appendDecision(b []byte, d *market.Decision) []byte {
	flags := byte(d.Status)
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
	if d.AssignedIn != "" {
		more |= moreAssignedIn
	}
	return more
}

func appendMore(b []byte, more uint64, d *market.Decision) []byte {
	b = binary.AppendUvarint(b, more)
	if more&moreCharged != 0 {
		b = binary.AppendUvarint(b, uint64(len(d.Charged)))
		for _, charge := range d.Charged {
			b = binary.AppendUvarint(appendSized(b, charge.Resource), packSize(charge.Nanos))
		}
	}
	if more&moreBundled != 0 {
		b = binary.AppendUvarint(b, uint64(d.Entry))
	}
	if more&moreAssignedIn != 0 {
		b = appendSized(b, d.AssignedIn)
	}
	return b
}

func parseMore(r *reader, d *market.Decision) {
	more := r.number()
	if more&moreCharged != 0 {
		for n := r.number(); n > 0 && !r.failed; n-- {
			d.Charged = append(d.Charged, market.Charge{Resource: r.sized(), Nanos: unpackSize(r.number())})
		}
	}
	if more&moreBundled != 0 {
		d.Bundled = true
		d.Entry = int32(r.number())
	}
	if more&moreAssignedIn != 0 {
		d.AssignedIn = r.sized()
	}
}

func parseDecision(text string) (market.Decision, error) {
	r := reader{rest: text}
	d := market.Decision{Seq: int64(r.number())}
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
