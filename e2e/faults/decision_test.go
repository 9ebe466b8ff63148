package faults

import (
	"fmt"
	"maps"
	"math"
	"math/big"
	"time"
)

const (
	// unit is one arrival in billionths, the precision of every amount.
	unit = 1_000_000_000
	// rounding is how many billionths a share may be off. Each part of a bundle is rounded
	// by itself, and up to three times. The accounts go by the published amounts, and are exact.
	rounding = 12
)

// billionths is exact up to a million, which no run's amounts reach.
func billionths(amount float64) int64 { return int64(math.Round(amount * unit)) }

func decimal(amount int64) string {
	if amount%unit == 0 {
		return fmt.Sprint(amount / unit)
	}
	return fmt.Sprintf("%d.%09d", amount/unit, amount%unit)
}

type decision struct {
	ID, Market, Period, Status, Resource, Reason, Part string
	Seq                                                int64
	Offer                                              *int
	Cost                                               *float64
	Value, Size                                        float64
	Shares, Charges                                    []struct {
		Resource     string
		Amount, Cost float64
	}
	Time, Expires time.Time
	// Confirmed and Finished are set on an assignment that these follow-ups overtook.
	Confirmed, Finished bool
	EndsHold            bool `json:"ends_hold"`
	Arrival             struct {
		Period string
		Seq    int64
	}

	text      string
	published time.Time // of its first record
}

func (d *decision) subject() subject {
	kinds := map[string]string{"released": release, "confirmed": confirm, "unconfirmed": confirm, "finished": finish}
	if d.Status == "released" && d.Reason == "expired" {
		kinds[d.Status] = expiry
	}
	return subject{market: d.Market, id: d.ID, kind: kinds[d.Status], part: d.Part}
}

func (d *decision) outcome() string { return d.Status + "/" + d.Reason }

// tookEffect reports whether the decision of a follow-up says that it changed its assignment.
func (d *decision) tookEffect() bool {
	switch d.outcome() {
	case "released/released", "released/period_over", "released/expired", "confirmed/confirmed", "finished/finished":
		return true
	}
	return false
}

// opensHold reports whether the decision is an assignment that waits for a confirm.
func (d *decision) opensHold() bool { return !d.Expires.IsZero() && !d.Confirmed && !d.Finished }

// amounts returns what the decision shows, but for its size.
func (d *decision) amounts() portion {
	p := portion{charges: map[string]int64{}, value: billionths(d.Value)}
	for _, share := range d.Shares {
		p.charges[share.Resource] += billionths(share.Amount)
	}
	for _, charge := range d.Charges {
		p.charges[charge.Resource] += billionths(charge.Cost)
	}
	switch {
	case d.Resource == "" || len(d.Charges) > 0:
	case d.Cost == nil:
		p.charges[d.Resource] = unit
	default:
		p.charges[d.Resource] = billionths(*d.Cost)
	}
	return p
}

// portion is some or all of an assignment, in billionths.
type portion struct {
	charges     map[string]int64
	value, size int64
}

// minus stops at zero.
func (p portion) minus(cut portion) portion {
	left := portion{charges: map[string]int64{}, value: max(0, p.value-cut.value), size: max(0, p.size-cut.size)}
	for id, charge := range p.charges {
		left.charges[id] = max(0, charge-cut.charges[id])
	}
	return left
}

// share returns so much of the size, with its share of the rest.
func (p portion) share(size int64) portion {
	f := fraction{min(size, p.size), p.size}
	share := portion{charges: map[string]int64{}, value: f.of(p.value), size: f.part}
	for id, charge := range p.charges {
		share.charges[id] = f.of(charge)
	}
	return share
}

// matches compares the resources, and their charges and the value to within a margin.
func (p portion) matches(other portion, margin int64) bool {
	near := func(a, b int64) bool { return max(a-b, b-a) <= margin }
	return near(p.value, other.value) && maps.EqualFunc(p.charges, other.charges, near)
}

type fraction struct{ part, whole int64 }

func (f fraction) of(amount int64) int64 {
	if f.part == f.whole {
		return amount
	}
	product := new(big.Int).Mul(big.NewInt(amount), big.NewInt(f.part))
	return product.Div(product, big.NewInt(f.whole)).Int64()
}
