package input

import (
	"bytes"
	"fmt"
	"slices"

	"earmark/internal/format/message"
	"earmark/internal/rules/targeting"
)

// A gatherer makes one arrival of its held rows.
type gatherer struct {
	*joiner
	first, other message.Decoder
	listedBy     []int32 // for each resource, 1 more than the first row of the last arrival to list it
	eligible     [][]byte
	offers       []message.Offer
	repeats      []int32
	bundler      bundler
	differing    string
}

func (g *gatherer) gather(first int32) error {
	a, err := g.join(first)
	if err != nil {
		return &Error{Path: g.file.path, Err: err}
	}
	err = g.use(a)
	for _, row := range g.repeats {
		if err == nil {
			err = g.pass(&g.other, row)
		}
	}
	return err
}

func (g *gatherer) join(first int32) (*message.Arrival, error) {
	a, err := g.first.Decode(g.message(first))
	if err != nil {
		return nil, err
	}
	g.dropSpareLabel(a)
	if err := g.addRows(a, first); err != nil {
		return nil, fmt.Errorf("arrival %.80q: %w", a.ID, err)
	}
	return a, nil
}

// addRows takes the message of an arrival's first row.
func (g *gatherer) addRows(a *message.Arrival, first int32) error {
	g.eligible = g.eligible[:0]
	g.offers = g.offers[:0]
	g.repeats = g.repeats[:0]
	if g.hasBundles() {
		g.bundler.reset()
	}
	if err := g.addPair(a, a, first, first); err != nil {
		return err
	}
	for row := g.rows[first].next; row != 0; row = g.rows[row].next {
		pair, err := g.other.Decode(g.message(row))
		if err != nil {
			return err
		}
		g.dropSpareLabel(pair)
		g.compare(a, pair)
		if err := g.addPair(a, pair, first, row); err != nil {
			return err
		}
	}
	a.Eligible, a.Offers = g.eligible, nil
	if !a.IsFollowUp() {
		a.Value = message.Term{}
	}
	if slices.ContainsFunc(g.offers, func(o message.Offer) bool { return o != message.Offer{} }) {
		a.Offers = g.offers
	}
	if err := g.giveBundles(a); err != nil {
		return err
	}
	return message.CheckEligible(a.Eligible)
}

// addPair adds a row's resource to the arrival. A row that names one again is a repeated message.
func (g *gatherer) addPair(a, pair *message.Arrival, first, row int32) error {
	if g.rows[row].label != noLabel && g.hasBundles() {
		return g.addPart(a, pair, row)
	}
	resource := g.rows[row].resource
	if resource < 0 || g.listedBy[resource] == first+1 {
		if row != first {
			g.repeats = append(g.repeats, row)
		}
		return nil
	}
	g.listedBy[resource] = first + 1
	g.eligible = append(g.eligible, pair.Eligible[0])
	g.offers = append(g.offers, offerOf(a, pair))
	return nil
}

// offerOf returns what a row of an arrival states for its resource.
func offerOf(a, pair *message.Arrival) message.Offer {
	offer := message.Offer{Value: pair.Value}
	if pair.Offers != nil {
		offer.Cost = pair.Offers[0].Cost
	} else if pair.Size != a.Size {
		offer.Cost = pair.Size
	}
	return offer
}

// compare fills in a time or a hold that the first row left blank, and notes the first thing that is lost.
func (g *gatherer) compare(a, pair *message.Arrival) {
	if a.Time == 0 {
		a.Time = pair.Time
	}
	if a.Hold == 0 {
		a.Hold = pair.Hold
	}
	if g.differing != "" {
		return
	}
	if pair.Time != 0 && pair.Time != a.Time {
		g.differing = fmt.Sprintf("their time, as those of %.80q do", a.ID)
	}
	if pair.Hold != 0 && pair.Hold != a.Hold {
		g.differing = fmt.Sprintf("their hold, as those of %.80q do", a.ID)
	}
	for _, attribute := range pair.Attributes {
		if !slices.ContainsFunc(a.Attributes, func(own targeting.Attribute) bool { return sameAttribute(own, attribute) }) {
			g.differing = fmt.Sprintf("the attribute %.80q, as those of %.80q do", attribute.Name, a.ID)
		}
	}
}

func sameAttribute(a, b targeting.Attribute) bool {
	return bytes.Equal(a.Name, b.Name) && slices.EqualFunc(a.Values, b.Values, func(x, y targeting.Value) bool {
		return x.Kind == y.Kind && x.Int == y.Int && x.Float == y.Float && x.Bool == y.Bool && bytes.Equal(x.Text, y.Text)
	})
}
