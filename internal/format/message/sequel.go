package message

import (
	"strconv"
	"time"

	"earmark/engine"
	"earmark/internal/market"

	"github.com/go-faster/jx"
)

// This file has the fields that follow a decision's reason. A decision that an
// earlier release made has none of them, and so keeps its bytes.

// A clock writes times, and formats each second only once.
type clock struct {
	second int64
	prefix []byte
}

// clocks has one for each of a decision's times, since they run apart.
type clocks struct{ time, expires, arrival clock }

// append writes RFC 3339 in UTC, with the decimals that the time needs.
func (c *clock) append(dst []byte, nanos int64) []byte {
	t := time.Unix(0, nanos)
	if t.Unix() != c.second || c.prefix == nil {
		c.second = t.Unix()
		c.prefix = t.UTC().AppendFormat(c.prefix[:0], `"2006-01-02T15:04:05`)
	}
	dst = append(dst, c.prefix...)
	rest := uint32(t.Nanosecond())
	if rest > 0 {
		dst = append(dst, '.')
	}
	const firstPlace = 100_000_000
	for ; rest > 0; rest = rest % firstPlace * 10 {
		dst = append(dst, byte('0'+rest/firstPlace))
	}
	return append(dst, 'Z', '"')
}

// appendRest ends the decision.
func (d *Decision) appendRest(dst []byte, c *clocks) []byte {
	if d.Time != 0 {
		dst = c.time.append(append(dst, `,"time":`...), d.Time)
	}
	if d.Expires != 0 {
		dst = c.expires.append(append(dst, `,"expires":`...), d.Expires)
	}
	if d.Size.Given {
		dst = appendAmount(append(dst, `,"size":`...), d.Size.Nanos)
	}
	if len(d.Counted) > 0 {
		dst = appendCounted(dst, d.Counted)
	}
	if d.Sequel != nil {
		dst = d.appendSequel(dst, &c.arrival)
	}
	return append(dst, '}')
}

func (d *Decision) appendSequel(dst []byte, c *clock) []byte {
	s := d.Sequel
	if s.Part != "" {
		dst = AppendString(append(dst, `,"part":`...), s.Part)
	}
	dst = d.appendPortion(dst, `,"stands":`, &s.Stands)
	dst = d.appendPortion(dst, `,"returned":`, &s.Returned)
	if len(s.Totals) > 0 {
		dst = appendCharges(append(dst, `,"totals":`...), s.Totals)
	}
	if s.EarlySize > 0 || s.Stated.HasCost || s.Stated.HasValue {
		dst = append(dst, `,"waiting":`...)
		start := len(dst)
		dst = Term{s.EarlySize, s.EarlySize > 0}.appendField(dst, "size")
		dst = Term{s.Stated.Cost, s.Stated.HasCost}.appendField(dst, "cost")
		dst = Term{s.Stated.Value, s.Stated.HasValue}.appendField(dst, "value")
		dst = closeObject(dst, start)
	}
	if s.Confirmed {
		dst = append(dst, `,"confirmed":true`...)
	}
	if s.Finished {
		dst = append(dst, `,"finished":true`...)
	}
	if s.EndsHold {
		dst = append(dst, `,"ends_hold":true`...)
	}
	if s.Of.Seq == 0 {
		return dst
	}
	dst = AppendString(append(dst, `,"arrival":{"period":`...), s.Of.Period)
	dst = strconv.AppendInt(append(dst, `,"seq":`...), s.Of.Seq, 10)
	dst = AppendString(append(dst, `,"reason":`...), s.Of.Reason.String())
	if s.Of.Time != 0 {
		dst = c.append(append(dst, `,"time":`...), s.Of.Time)
	}
	return append(dst, '}')
}

func (d *Decision) appendPortion(dst []byte, name string, p *market.Portion) []byte {
	if p.IsZero() {
		return dst
	}
	dst = append(dst, name...)
	start := len(dst)
	dst = Term{p.Size, p.Size > 0}.appendField(dst, "size")
	if len(p.Charges) > 0 {
		dst = appendCharges(append(dst, `,"charges":`...), p.Charges)
	}
	dst = Term{p.Cost, d.Terms && !d.Bundled || p.Cost > 0}.appendField(dst, "cost")
	dst = Term{p.Value, d.Terms || p.Value > 0}.appendField(dst, "value")
	return closeObject(dst, start)
}

func appendCharges(dst []byte, charges []market.Charge) []byte {
	shares := make([]Share, len(charges))
	for i, charge := range charges {
		shares[i] = Share(charge)
	}
	return appendShares(dst, shares, `,"cost":`)
}

func parseCharges(json *jx.Decoder) (charges []market.Charge, err error) {
	shares, err := parseShares(json)
	for _, share := range shares {
		charges = append(charges, market.Charge(share))
	}
	return charges, err
}

// closeObject makes an object of the fields from start on, each of which has a comma before it.
func closeObject(dst []byte, start int) []byte {
	dst[start] = '{'
	return append(dst, '}')
}

func (d *Decision) sequel() *market.Sequel {
	if d.Sequel == nil {
		d.Sequel = new(market.Sequel)
	}
	return d.Sequel
}

func (d *Decision) parseRest(json *jx.Decoder, name []byte) (err error) {
	switch string(name) {
	case "time":
		d.Time, err = parseTimeField(json)
	case "expires":
		d.Expires, err = parseTimeField(json)
	case "size":
		d.Size.Given = true
		d.Size.Nanos, err = parseAmountField(json)
	case "counted":
		d.Counted, err = parseCounted(json)
	case "part":
		d.sequel().Part, err = json.Str()
	case "stands":
		d.sequel().Stands, _, err = parsePortion(json)
	case "returned":
		d.sequel().Returned, _, err = parsePortion(json)
	case "totals":
		d.sequel().Totals, err = parseCharges(json)
	case "waiting":
		var p market.Portion
		p, d.sequel().Stated, err = parsePortion(json)
		d.Sequel.EarlySize = p.Size
	case "confirmed":
		d.sequel().Confirmed, err = json.Bool()
	case "finished":
		d.sequel().Finished, err = json.Bool()
	case "ends_hold":
		d.sequel().EndsHold, err = json.Bool()
	case "arrival":
		d.sequel().Of, err = parseOrigin(json)
	default:
		err = json.Skip()
	}
	return err
}

func parseTimeField(json *jx.Decoder) (int64, error) {
	text, err := json.StrBytes()
	if err != nil {
		return 0, err
	}
	var t time.Time
	err = t.UnmarshalText(text)
	return t.UnixNano(), err
}

// parsePortion also says which of the cost and the value are there.
func parsePortion(json *jx.Decoder) (p market.Portion, stated market.Stated, err error) {
	err = json.ObjBytes(func(json *jx.Decoder, name []byte) (err error) {
		switch string(name) {
		case "size":
			p.Size, err = parseAmountField(json)
		case "cost":
			stated.HasCost = true
			p.Cost, err = parseAmountField(json)
		case "value":
			stated.HasValue = true
			p.Value, err = parseAmountField(json)
		case "charges":
			p.Charges, err = parseCharges(json)
		default:
			err = json.Skip()
		}
		return err
	})
	stated.Cost, stated.Value = p.Cost, p.Value
	return p, stated, err
}

func parseOrigin(json *jx.Decoder) (o market.Origin, err error) {
	err = json.ObjBytes(func(json *jx.Decoder, name []byte) (err error) {
		switch string(name) {
		case "period":
			o.Period, err = json.Str()
		case "seq":
			o.Seq, err = json.Int64()
		case "time":
			o.Time, err = parseTimeField(json)
		case "reason":
			var word string
			word, err = json.Str()
			o.Reason, _ = engine.ParseReason(word)
		default:
			err = json.Skip()
		}
		return err
	})
	return o, err
}
