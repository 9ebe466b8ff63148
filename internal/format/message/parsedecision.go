package message

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/go-faster/jx"

	"earmark/engine"
	"earmark/internal/market"
)

// ParseDecision is the inverse of AppendJSON. It ignores unknown fields.
func ParseDecision(data []byte) (Decision, error) {
	var d Decision
	if err := jx.DecodeBytes(data).ObjBytes(d.parseField); err != nil {
		return Decision{}, fmt.Errorf("not a decision: %w", innermost(err))
	}
	if d.ID == "" {
		return Decision{}, errors.New("not a decision: it has no id")
	}
	if !slices.Contains(Statuses, d.Status) {
		return Decision{}, fmt.Errorf("not a decision: its status is %.40q", d.Status)
	}
	if d.Status == Released && d.Size.Given {
		d.sequel().Sized = true
	}
	if d.Sequel == nil && d.Kind() != market.Arrival && (d.Time != 0 || d.Status != Released) {
		d.sequel() // an early follow-up may have nothing to say in it
	}
	return d, nil
}

func (d *Decision) parseField(json *jx.Decoder, name []byte) (err error) {
	switch string(name) {
	case "id":
		d.ID, err = json.Str()
	case "market":
		d.Market, err = json.Str()
	case "period":
		d.Period, err = json.Str()
	case "plan":
		d.Plan, err = json.Str()
	case "seq":
		d.Seq, err = json.Int64()
	case "status":
		d.Status, err = json.Str()
	case "resource":
		d.Resource, err = json.Str()
	case "reason":
		d.Reason, err = json.Str()
	case "cost":
		d.Terms = true
		d.Cost, err = parseAmountField(json)
	case "value":
		d.Value, err = parseAmountField(json)
	case "offer":
		d.Terms, d.Bundled = true, true
		d.Entry, err = json.Int32()
	case "shares":
		d.Shares, err = parseShares(json)
	case "parents":
		d.Parents, err = parseNames(json)
	case "counts_value":
		d.CountsValue, err = parseNames(json)
	case "charges":
		d.Charged, err = parseShares(json)
	default:
		err = d.parseRest(json, name)
	}
	return err
}

func parseShares(json *jx.Decoder) (shares []Share, err error) {
	err = json.Arr(func(json *jx.Decoder) error {
		shares = append(shares, Share{})
		return json.ObjBytes(shares[len(shares)-1].parseField)
	})
	return shares, err
}

func parseAmountField(json *jx.Decoder) (int64, error) {
	number, err := json.Num()
	if err != nil {
		return 0, err
	}
	return ParseNanos(number)
}

func (s *Share) parseField(json *jx.Decoder, name []byte) (err error) {
	switch string(name) {
	case "resource":
		s.Resource, err = json.Str()
	case "cost":
		s.Nanos, err = parseAmountField(json)
	case "amount":
		// A float64 holds 15 digits, so rounding recovers all nine decimals exactly.
		var amount float64
		if amount, err = json.Float64(); err == nil && (amount < 0 || amount > 1) {
			return fmt.Errorf("a share of %g is outside 0 to 1", amount)
		}
		s.Nanos = int64(math.Round(amount * engine.Unit))
	default:
		err = json.Skip()
	}
	return err
}

func parseNames(json *jx.Decoder) (names []string, err error) {
	err = json.Arr(func(json *jx.Decoder) error {
		name, err := json.Str()
		names = append(names, name)
		return err
	})
	return names, err
}
