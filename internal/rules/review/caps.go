package review

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/market"
	"earmark/internal/rules/resolve"
	"earmark/internal/rules/targeting"
)

// capReview counts the arrivals that lack an attribute which a cap on one of their resources needs.
type capReview struct {
	catalog    *engine.Catalog
	caps       *market.Caps
	attributes []capAttribute // as in caps

	// complete counts the arrivals that have every attribute, and rows the calls for the others.
	complete float64
	rows     int

	resolver resolve.Resolver
	digests  []market.Digest
}

// To find the caps that an arrival meets can take as long as there are resources, so after the first rows a sample serves.
const (
	firstRows   = 10_000
	sampleEvery = 61
)

type capAttribute struct {
	met, lacking float64
	spelling     string // what some of those that lack it call it
}

// newCapReview returns nil for a catalog without caps.
func newCapReview(catalog *engine.Catalog) (*capReview, error) {
	caps, err := market.CapsOf(catalog)
	if caps == nil {
		return nil, err
	}
	return &capReview{catalog: catalog, caps: caps, attributes: make([]capAttribute, len(caps.Attributes))}, nil
}

func (c *capReview) add(m *message.Arrival, at int64, count float64) {
	lacks := func(name string) bool {
		c.digests = resolve.AppendDigests(c.digests[:0], m.Attributes, name)
		return len(c.digests) == 0
	}
	if !slices.ContainsFunc(c.caps.Attributes, lacks) {
		c.complete += count
		return
	}
	c.rows++
	switch {
	case c.rows <= firstRows:
		c.addIncomplete(m, at, count)
	case c.rows%sampleEvery == 0:
		c.addIncomplete(m, at, count*sampleEvery)
	}
}

func (c *capReview) addIncomplete(m *message.Arrival, at int64, count float64) {
	timed := *m
	timed.Time = at
	c.resolver.Reset()
	arrival, err := c.resolver.Resolve(c.catalog, &timed)
	if err != nil {
		return // it would be a dead letter
	}
	last := -1
	for _, value := range c.resolver.CapValues(&arrival, m) {
		if int(value.Attribute) == last { // another value of a list
			continue
		}
		last = int(value.Attribute)
		attribute := &c.attributes[last]
		attribute.met += count
		if value.Lacking {
			attribute.lacking += count
			attribute.seekSpelling(c.caps.Attributes[last], m.Attributes)
		}
	}
}

func (a *capAttribute) seekSpelling(name string, attributes []targeting.Attribute) {
	for i := 0; i < len(attributes) && a.spelling == ""; i++ {
		if other := string(attributes[i].Name); other != name && lettersOf(other) == lettersOf(name) {
			a.spelling = other
		}
	}
}

// lettersOf leaves out what tells user_id from userId or "User ID".
func lettersOf(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

func (c *capReview) warnings() (warnings []string) {
	for i, a := range c.attributes {
		a.met += c.complete
		if a.lacking == 0 || a.lacking < a.met/2 && a.spelling == "" { // an attribute may well be optional
			continue
		}
		name, ids := c.caps.Attributes[i], list(c.countedBy(i))
		text := fmt.Sprintf("%s of the arrivals lack the attribute %.80q, named in the caps of %s", percent(a.lacking/a.met), name, ids)
		if a.lacking == a.met {
			text = fmt.Sprintf("no arrival has the attribute %.80q, named in the caps of %s", name, ids)
		}
		switch {
		case a.spelling != "":
			text += fmt.Sprintf(", and arrivals have %.80q: names must match exactly", a.spelling)
		case slices.Contains([]string{"second", "minute", "hour", "day", "week", "month"}, name):
			text += `: "per" takes an attribute, and a time follows "in", as in "3 per user in 1d"`
		default:
			text += ": an arrival without it is refused there as capped"
		}
		warnings = append(warnings, text)
	}
	return warnings
}

func (c *capReview) countedBy(attribute int) (ids []string) {
	for r := range int32(c.catalog.Len()) {
		if c.caps.Own(r)&(1<<attribute) != 0 {
			ids = append(ids, c.catalog.Resource(r).ID)
		}
	}
	return ids
}
