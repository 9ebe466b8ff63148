package input

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/rules/targeting"
)

// In a long table, the rows of one id that share an offer cell are a bundle. That
// cell is their label. Elsewhere a column named offer is an attribute like any other.

const noLabel = -1

// label returns the latest record's offer cell. With a column named eligible, only
// the whole file shows whether the table is long, so the cell is then a spare one.
func (r *arrivalReader) label(row *record) ([]byte, error) {
	if row.offer.Kind == message.Other && r.file.layout.has("offer") {
		return nil, errors.New("offer is not a string or a number")
	}
	if rows, isSheet := r.file.rows.(*sheet); isSheet && rows.spareOffer >= 0 {
		return []byte(cellAt(rows.cells, rows.spareOffer).Text), nil
	}
	return bytes.TrimSpace(row.offer.Text), nil
}

// findSpareOffer returns the spare column that may turn out to hold the labels, or -1.
func (t *recordFile) findSpareOffer() int {
	i := slices.Index(t.layout.names, "offer")
	if i < 0 || !t.lacks("offer") || t.layout.taken(i) {
		return -1
	}
	return i
}

// A labeller numbers the labels of a table's rows.
type labeller struct {
	numbers map[string]int32
	ranks   []float64 // of each label, if all of them are numbers
	hasText bool
	line    int // of the first
}

func (l *labeller) number(label []byte, line int) int32 {
	if len(label) == 0 {
		return noLabel
	}
	number, known := l.numbers[string(label)]
	if known {
		return number
	}
	if l.numbers == nil {
		l.numbers, l.line = map[string]int32{}, line
	}
	rank, err := strconv.ParseFloat(string(label), 64)
	l.hasText = l.hasText || err != nil
	l.ranks = append(l.ranks, rank)
	l.numbers[string(label)] = int32(len(l.ranks) - 1)
	return int32(len(l.ranks) - 1)
}

// hasBundles reports whether the held rows' labels make bundles.
func (j *joiner) hasBundles() bool {
	l := &j.file.layout
	return len(j.labels.ranks) > 0 && (j.joinedID != "" || l.long || l.has("offer"))
}

// checkTerms refuses bundles that would be read as choices.
func (j *joiner) checkTerms() error {
	switch reader := j.file.reader; {
	case !j.hasBundles() || reader.HasTerms():
		return nil
	case reader.Terms == engine.TermsUnstated:
		return &Error{Path: j.file.path, Err: j.file.watch.evidence(fmt.Sprint("line ", j.labels.line), `"offer"`)}
	}
	return &Error{j.file.path, j.labels.line, fmt.Errorf("rows that share an offer are a bundle, which %w; "+
		"give --column offer= if that column means something else", message.ErrNeedsTerms)}
}

var errListAmongBundles = errors.New("a table with an offer column needs one resource in each row, and no list: " +
	"give --column offer= if that column means something else")

// A bundler gathers the labelled rows of one arrival.
type bundler struct {
	bundles []message.Bundle
	labels  []int32       // of each bundle
	places  map[int32]int // in bundles, by label
	listed  map[labelledPart]bool

	repeatedPart, repeatedValue string // the first arrival with each
}

type labelledPart struct{ label, resource int32 }

func (b *bundler) reset() {
	b.bundles, b.labels = b.bundles[:0], b.labels[:0]
	// To clear a map takes as long as the most that it ever held.
	b.places, b.listed = map[int32]int{}, map[labelledPart]bool{}
}

// addPart adds a row to its bundle. A row that names a part again is a repeated message.
func (g *gatherer) addPart(a, pair *message.Arrival, row int32) error {
	b, held := &g.bundler, g.rows[row]
	// To go on would serve the bundle in part.
	if held.resource < 0 {
		return errors.New("a row of an offer has no resource: fill it in, or remove the whole offer")
	}
	if b.listed[labelledPart{held.label, held.resource}] {
		b.repeatedPart = cmp.Or(b.repeatedPart, string(a.ID))
		g.repeats = append(g.repeats, row)
		return nil
	}
	b.listed[labelledPart{held.label, held.resource}] = true
	place, known := b.places[held.label]
	if !known {
		place = len(b.bundles)
		b.places[held.label] = place
		b.labels = append(b.labels, held.label)
		b.bundles = append(b.bundles, message.Bundle{Entry: len(g.eligible) + place})
	}
	bundle, offer := &b.bundles[place], offerOf(a, pair)
	switch {
	case len(bundle.Parts) == engine.MaxParts:
		return fmt.Errorf("the rows of one offer are %w of %d", message.ErrOversized, engine.MaxParts)
	case !offer.Value.Given:
	case !bundle.Value.Given:
		bundle.Value = offer.Value
	case bundle.Value != offer.Value:
		return errors.New("the rows of one offer differ in value: write the whole offer's value in each of them, or in only one")
	default:
		b.repeatedValue = cmp.Or(b.repeatedValue, string(a.ID))
	}
	bundle.Parts = append(bundle.Parts, message.Part{Resource: pair.Eligible[0], Cost: offer.Cost})
	return nil
}

// giveBundles completes an arrival. Numbered offers go in order, so that a decision's offer is
// the table's own number if those count from 0.
func (g *gatherer) giveBundles(a *message.Arrival) error {
	b := &g.bundler
	if len(b.listed) > message.MaxEligible {
		return fmt.Errorf("its offers are %w of %d resources", message.ErrOversized, message.MaxEligible)
	}
	if !g.labels.hasText {
		slices.SortStableFunc(b.labels, func(x, y int32) int { return cmp.Compare(g.labels.ranks[x], g.labels.ranks[y]) })
	}
	for i, label := range b.labels {
		bundle := b.bundles[b.places[label]]
		bundle.Entry = b.bundles[i].Entry
		a.Bundles = append(a.Bundles, bundle)
	}
	return nil
}

// dropSpareLabel takes the label out of a row's attributes.
func (g *gatherer) dropSpareLabel(a *message.Arrival) {
	if rows, isSheet := g.file.rows.(*sheet); isSheet && rows.spareOffer >= 0 && g.hasBundles() {
		a.Attributes = slices.DeleteFunc(a.Attributes, func(attribute targeting.Attribute) bool {
			return strings.EqualFold(string(attribute.Name), "offer")
		})
	}
}

// tell names what the table could have meant otherwise.
func (b *bundler) tell(r Reader, path string) {
	if b.repeatedValue != "" {
		r.Notef(path, "a value in several rows of one offer, as in arrival %.80q, is that of the whole offer, and counts once", b.repeatedValue)
	}
	if b.repeatedPart != "" {
		r.Warnf(path, "a resource in two rows of one offer, as in arrival %.80q, is taken for a repeat and charged once: give it a cost to take more", b.repeatedPart)
	}
}
