package state

import (
	"encoding/binary"

	"earmark/engine"
	"earmark/internal/market"
)

// A sequel starts with a number that has its decision's status below these flags.
const (
	sequelStatusMask = 0b111

	sequelOf = 1 << (iota + 2)
	sequelEndsHold
	sequelSamePeriod // as its decision's, so that the name is left out
	sequelReturned
	sequelStands
	sequelSized
	sequelConfirmed
	sequelFinished
	sequelCost
	sequelValue
	sequelTotals
	sequelOrphaned
)

func flagIf(set bool, flag uint64) uint64 {
	if set {
		return flag
	}
	return 0
}

func appendSequel(b []byte, d *market.Decision) []byte {
	s := d.Sequel
	flags := uint64(d.Status) | flagIf(s.Of.Seq != 0, sequelOf) | flagIf(s.EndsHold, sequelEndsHold) | flagIf(s.Sized, sequelSized)
	flags |= flagIf(s.Of.Seq != 0 && s.Of.Period == d.Period, sequelSamePeriod)
	flags |= flagIf(!s.Returned.IsZero(), sequelReturned) | flagIf(!s.Stands.IsZero(), sequelStands)
	flags |= flagIf(s.Confirmed, sequelConfirmed) | flagIf(s.Finished, sequelFinished)
	flags |= flagIf(s.Stated.HasCost, sequelCost) | flagIf(s.Stated.HasValue, sequelValue)
	flags |= flagIf(len(s.Totals) > 0, sequelTotals) | flagIf(s.Orphaned, sequelOrphaned)
	b = binary.AppendUvarint(b, flags)
	if flags&sequelOf != 0 {
		b = binary.AppendUvarint(b, uint64(s.Of.Seq))
		b = binary.AppendUvarint(b, uint64(d.Time-s.Of.Time))
		b = binary.AppendUvarint(b, uint64(s.Of.Reason))
	}
	if flags&(sequelOf|sequelSamePeriod) == sequelOf {
		b = appendSized(b, s.Of.Period)
	}
	if flags&sequelReturned != 0 {
		b = appendPortion(b, &s.Returned)
	}
	if flags&sequelStands != 0 {
		b = appendPortion(b, &s.Stands)
	}
	if flags&sequelTotals != 0 {
		b = appendCharges(b, s.Totals)
	}
	if flags&sequelSized != 0 {
		b = binary.AppendUvarint(appendSized(b, s.Part), packSize(s.EarlySize))
	}
	if flags&(sequelCost|sequelValue) != 0 {
		b = binary.AppendUvarint(b, packSize(s.Stated.Cost))
		b = binary.AppendUvarint(b, packSize(s.Stated.Value))
	}
	return b
}

// parseSequel takes a decision that has its period and its time.
func parseSequel(r *reader, d *market.Decision) {
	flags := r.number()
	s := &market.Sequel{EndsHold: flags&sequelEndsHold != 0, Confirmed: flags&sequelConfirmed != 0, Finished: flags&sequelFinished != 0}
	s.Orphaned = flags&sequelOrphaned != 0
	d.Sequel = s
	d.Status = min(market.Status(flags&sequelStatusMask), market.Finished)
	if flags&sequelOf != 0 {
		s.Of.Period = d.Period
		s.Of.Seq = int64(r.number())
		s.Of.Time = d.Time - int64(r.number())
		s.Of.Reason = engine.Reason(r.number())
	}
	if flags&(sequelOf|sequelSamePeriod) == sequelOf {
		s.Of.Period = r.sized()
	}
	if flags&sequelReturned != 0 {
		s.Returned = parsePortion(r)
	}
	if flags&sequelStands != 0 {
		s.Stands = parsePortion(r)
	}
	if flags&sequelTotals != 0 {
		s.Totals = parseCharges(r)
	}
	if flags&sequelSized != 0 {
		s.Sized = true
		s.Part = r.sized()
		s.EarlySize = unpackSize(r.number())
	}
	if flags&(sequelCost|sequelValue) != 0 {
		s.Stated = market.Stated{HasCost: flags&sequelCost != 0, HasValue: flags&sequelValue != 0}
		s.Stated.Cost = unpackSize(r.number())
		s.Stated.Value = unpackSize(r.number())
	}
}

func appendPortion(b []byte, p *market.Portion) []byte {
	b = binary.AppendUvarint(b, packSize(p.Size))
	b = binary.AppendUvarint(b, packSize(p.Cost))
	b = binary.AppendUvarint(b, packSize(p.Value))
	return appendCharges(b, p.Charges)
}

func parsePortion(r *reader) (p market.Portion) {
	p.Size = unpackSize(r.number())
	p.Cost = unpackSize(r.number())
	p.Value = unpackSize(r.number())
	p.Charges = parseCharges(r)
	return p
}

func appendCharges(b []byte, charges []market.Charge) []byte {
	b = binary.AppendUvarint(b, uint64(len(charges)))
	for _, charge := range charges {
		b = binary.AppendUvarint(appendSized(b, charge.Resource), packSize(charge.Nanos))
	}
	return b
}

func parseCharges(r *reader) (charges []market.Charge) {
	for n := r.number(); n > 0 && !r.failed; n-- {
		charges = append(charges, market.Charge{Resource: r.sized(), Nanos: unpackSize(r.number())})
	}
	return charges
}
