package message

import (
	"slices"
	"strconv"

	"earmark/engine"
	"earmark/internal/market"
)

// The statuses of a decision.
const (
	Assigned    = "assigned"
	Unassigned  = "unassigned"
	Released    = "released"
	Confirmed   = "confirmed"
	Unconfirmed = "unconfirmed"
	Finished    = "finished"
)

// Statuses has the word for each market.Status.
var Statuses = []string{market.Unassigned: Unassigned, market.Assigned: Assigned, market.Released: Released,
	market.Confirmed: Confirmed, market.Unconfirmed: Unconfirmed, market.Finished: Finished}

// A Share is a resource's part of one arrival, or what it was charged, in billionths.
type Share struct {
	Resource string
	Nanos    int64
}

// A Decision is the answer to one message, or an expiry. A whole assignment has
// a Resource, a fractional one has Shares, a bundle is Bundled, and a refusal is none of these.
type Decision struct {
	ID, Market, Period, Plan string
	Seq                      int64
	Status, Resource, Reason string
	Shares                   []Share
	// Charged is all that a bundle, or a resource with a parent, was charged.
	Charged []Share
	// Parents names those among a bundle's Charged that are not its parts.
	Parents []string
	// CountsValue names the resources that an assignment charged its value.
	CountsValue []string
	// Entry is the bundle's place in its message's eligible list.
	Entry   int32
	Bundled bool
	// Terms means that the message carries Value and, but for a bundle, Cost, in billionths.
	Terms       bool
	Cost, Value int64
	// Counted has the caps that an assignment counts towards, or that a release has taken it out of.
	Counted []market.StatedCaps
	// Size is given on a sized release. On an assignment or a confirm it is left out if it is 1.
	Size Term
	// These are as in market.Decision.
	Time, Expires int64
	Sequel        *market.Sequel
}

// Kind is that of the message which the decision answers. An expiry counts as a release.
func (d *Decision) Kind() market.Kind {
	return market.Status(max(0, slices.Index(Statuses, d.Status))).Kind()
}

// Part is that of the release which the decision answers, if it has one.
func (d *Decision) Part() string {
	if d.Sequel == nil {
		return ""
	}
	return d.Sequel.Part
}

// Charges lists what the decision charged each resource, or gave back to it.
func (d *Decision) Charges() []Share {
	switch {
	case len(d.Charged) > 0:
		return d.Charged
	case d.Resource == "":
		return d.Shares
	case d.Terms:
		return []Share{{Resource: d.Resource, Nanos: d.Cost}}
	default:
		return []Share{{Resource: d.Resource, Nanos: engine.Unit}}
	}
}

// AppendJSON appends the decision's one encoding. Consumers may compare a
// repeated decision byte for byte, so the encoding must never change.
func (d *Decision) AppendJSON(dst []byte) []byte {
	dst = d.appendID(dst)
	dst = d.appendOrigin(dst)
	dst = d.appendSeq(dst)
	dst = d.appendStatus(dst)
	dst = d.appendCharges(dst)
	dst = d.appendReason(dst)
	return d.appendRest(dst, new(clocks))
}

// An Encoder writes what AppendJSON does, and is faster on a run of decisions
// from one market and plan. The zero Encoder is ready.
type Encoder struct {
	last Decision // the fields that the parts below were made from
	// Parts of the last encoding.
	origin, status, reason []byte
	clocks                 clocks
}

// Append appends d's encoding.
func (e *Encoder) Append(dst []byte, d *Decision) []byte {
	last := &e.last
	if e.origin == nil || d.Market != last.Market || d.Period != last.Period || d.Plan != last.Plan {
		last.Market = d.Market
		last.Period = d.Period
		last.Plan = d.Plan
		e.origin = d.appendOrigin(e.origin[:0])
	}
	if e.status == nil || d.Status != last.Status {
		last.Status = d.Status
		e.status = d.appendStatus(e.status[:0])
	}
	if e.reason == nil || d.Reason != last.Reason {
		last.Reason = d.Reason
		e.reason = d.appendReason(e.reason[:0])
	}
	dst = d.appendID(dst)
	dst = append(dst, e.origin...)
	dst = d.appendSeq(dst)
	dst = append(dst, e.status...)
	dst = d.appendCharges(dst)
	dst = append(dst, e.reason...)
	return d.appendRest(dst, &e.clocks)
}

func (d *Decision) appendID(dst []byte) []byte { return AppendString(append(dst, `{"id":`...), d.ID) }

func (d *Decision) appendOrigin(dst []byte) []byte {
	dst = AppendString(append(dst, `,"market":`...), d.Market)
	dst = AppendString(append(dst, `,"period":`...), d.Period)
	return AppendString(append(dst, `,"plan":`...), d.Plan)
}

func (d *Decision) appendSeq(dst []byte) []byte {
	return strconv.AppendInt(append(dst, `,"seq":`...), d.Seq, 10)
}

func (d *Decision) appendStatus(dst []byte) []byte {
	return AppendString(append(dst, `,"status":`...), d.Status)
}

func (d *Decision) appendReason(dst []byte) []byte {
	return AppendString(append(dst, `,"reason":`...), d.Reason)
}

func (d *Decision) appendCharges(dst []byte) []byte {
	if d.Resource != "" {
		dst = AppendString(append(dst, `,"resource":`...), d.Resource)
	}
	if d.Bundled {
		dst = strconv.AppendInt(append(dst, `,"offer":`...), int64(d.Entry), 10)
	}
	if len(d.Shares) > 0 {
		dst = appendShares(append(dst, `,"shares":`...), d.Shares, `,"amount":`)
	}
	if len(d.Charged) > 0 {
		dst = appendShares(append(dst, `,"charges":`...), d.Charged, `,"cost":`)
	}
	if len(d.Parents) > 0 {
		dst = AppendList(append(dst, `,"parents":`...), d.Parents)
	}
	if len(d.CountsValue) > 0 {
		dst = AppendList(append(dst, `,"counts_value":`...), d.CountsValue)
	}
	if d.Terms && !d.Bundled {
		dst = appendAmount(append(dst, `,"cost":`...), d.Cost)
	}
	if d.Terms {
		dst = appendAmount(append(dst, `,"value":`...), d.Value)
	}
	return dst
}

// appendShares takes at least one.
func appendShares(dst []byte, shares []Share, beforeAmount string) []byte {
	dst = append(dst, '[')
	for _, share := range shares {
		dst = AppendString(append(dst, `{"resource":`...), share.Resource)
		dst = appendAmount(append(dst, beforeAmount...), share.Nanos)
		dst = append(dst, "},"...)
	}
	dst[len(dst)-1] = ']'
	return dst
}

func appendAmount(dst []byte, nanos int64) []byte {
	return engine.Amount{}.Add(nanos).AppendDecimal(dst)
}
