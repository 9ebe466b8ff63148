package market

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"iter"
	"slices"
	"time"

	"earmark/engine"
	"earmark/internal/weakcache"
)

// MaxCapAttributes is how many different attributes one market's caps may name.
const MaxCapAttributes = 64

// Caps are a catalog's caps, ready for use. They must not point to the catalog,
// which could then never be collected.
type Caps struct {
	// Attributes has each name that a cap is counted by.
	Attributes []string

	resources []cappedResource // by number
	counters  map[uint64]*counter
	// widest covers the life of every counter.
	widest life
}

// cappedResource is what the caps of one resource and its parents ask.
type cappedResource struct {
	own []*counter
	// lineage numbers those among the resource and its parents that have caps, and stated has their text.
	lineage []int32
	stated  []StatedCaps
	// attributes has a bit for each that the lineage is counted by.
	attributes uint64
	// blame is what a refusal keeps if the resource's own caps shut the arrival out.
	blame *CapUse
}

// A counter is one resource's caps on one attribute. Its id depends on those two
// names alone, so its counts outlast plans and changes of the caps.
type counter struct {
	id        uint64
	resource  int32
	attribute int
	caps      []Cap
	life      life
}

// StatedCaps are a resource's caps as its file has them.
type StatedCaps struct{ Resource, Caps string }

// countersOf groups a resource's caps by attribute.
func countersOf(stated StatedCaps) (counters []*counter, err error) {
	caps, err := ParseCaps(stated.Caps)
	for _, c := range caps {
		at := slices.IndexFunc(counters, func(other *counter) bool { return other.caps[0].Per == c.Per })
		if at < 0 {
			at = len(counters)
			id := DigestOf(c.Per, []byte(stated.Resource))
			counters = append(counters, &counter{id: binary.LittleEndian.Uint64(id[:])})
		}
		counters[at].caps = append(counters[at].caps, c)
		counters[at].life = counters[at].life.with(life{seconds: uint32(c.Span / time.Second), inPeriod: c.Span == 0})
	}
	return counters, err
}

// A CapsError says which resource's caps cannot be used.
type CapsError struct {
	Resource int32
	ID       string
	Err      error
}

func (e *CapsError) Error() string { return fmt.Sprintf("caps of %.80q: %v", e.ID, e.Err) }

type compilation struct {
	caps *Caps
	err  error
}

var compiledCaps weakcache.Cache[engine.Catalog, compilation]

// CapsOf returns a catalog's caps, or nil if it has none. Its error is a *CapsError.
func CapsOf(catalog *engine.Catalog) (*Caps, error) {
	if !catalog.HasTerms() {
		return nil, nil
	}
	compiled := compiledCaps.Get(catalog, func(catalog *engine.Catalog) compilation {
		caps, err := compileCaps(catalog)
		return compilation{caps, err}
	})
	return compiled.caps, compiled.err
}

func compileCaps(catalog *engine.Catalog) (*Caps, error) {
	var c *Caps
	for r := range int32(catalog.Len()) {
		stated := StatedCaps{Resource: catalog.Resource(r).ID, Caps: catalog.Terms(r).Caps}
		if stated.Caps == "" {
			continue
		}
		if c == nil {
			c = &Caps{resources: make([]cappedResource, catalog.Len()), counters: map[uint64]*counter{}}
		}
		if err := c.add(r, stated); err != nil {
			return nil, &CapsError{Resource: r, ID: stated.Resource, Err: err}
		}
	}
	for r := int32(0); c != nil && int(r) < catalog.Len(); r++ {
		for above := r; above >= 0; above = catalog.Parent(above) {
			c.resources[r].inherit(above, &c.resources[above])
		}
	}
	return c, nil
}

func (c *Caps) add(r int32, stated StatedCaps) error {
	counters, err := countersOf(stated)
	if err != nil {
		return err
	}
	for _, counter := range counters {
		name := counter.caps[0].Per
		if !slices.Contains(c.Attributes, name) {
			c.Attributes = append(c.Attributes, name)
		}
		if len(c.Attributes) > MaxCapAttributes {
			return fmt.Errorf("with %.80q, the market's caps name more than the limit of %d attributes", name, MaxCapAttributes)
		}
		counter.resource = r
		counter.attribute = slices.Index(c.Attributes, name)
		c.counters[counter.id] = counter
		c.widest = c.widest.with(counter.life)
	}
	c.resources[r].own = counters
	c.resources[r].blame = &CapUse{Caps: []StatedCaps{stated}}
	return nil
}

func (c *cappedResource) inherit(r int32, above *cappedResource) {
	if above.own == nil {
		return
	}
	c.lineage = append(c.lineage, r)
	c.stated = append(c.stated, above.blame.Caps[0])
	for _, counter := range above.own {
		c.attributes |= 1 << counter.attribute
	}
}

// LongestSpan returns that of any cap, or 0 if none has a span.
func (c *Caps) LongestSpan() time.Duration { return c.widest.span() }

// Own has a bit for each of Attributes that the caps of resource r itself are counted by.
func (c *Caps) Own(r int32) (attributes uint64) {
	for _, counter := range c.resources[r].own {
		attributes |= 1 << counter.attribute
	}
	return attributes
}

// candidates yields each resource that one of the arrival's options names.
func candidates(a *engine.Arrival) iter.Seq[int32] {
	return func(yield func(int32) bool) {
		for _, r := range a.Eligible {
			if !yield(r) {
				return
			}
		}
		for i := range a.Bundles {
			for _, part := range a.Bundles[i].Parts {
				if !yield(part.Resource) {
					return
				}
			}
		}
	}
}

// Needed has a bit for each of Attributes that the caps on an arrival's options are counted by.
func (c *Caps) Needed(a *engine.Arrival) (attributes uint64) {
	for r := range candidates(a) {
		attributes |= c.resources[r].attributes
	}
	return attributes
}

// A Digest stands for one value of one attribute. Anyone can compute it from a
// guess, so it is never stored: a [CapTable] turns it into a [CapKey].
type Digest [16]byte

// DigestOf takes a value as text.
func DigestOf(attribute string, value []byte) Digest {
	var room [96]byte
	text := binary.AppendUvarint(room[:0], uint64(len(attribute)))
	text = append(append(text, attribute...), value...)
	sum := sha256.Sum256(text)
	return Digest(sum[:])
}

// A CapValue is one value of an attribute that an arrival's caps are counted by.
type CapValue struct {
	Digest Digest
	// Attribute is a place in Caps.Attributes.
	Attribute uint8
	// Lacking means that the arrival has no value for it, and so no Digest.
	Lacking bool
}

// CapUse is what caps had to do with a decision. An assignment counts towards
// them, and a release takes it out of their counts again.
type CapUse struct {
	// Caps has those of each resource that was charged. In a refusal it has the
	// caps of one resource that they closed, and is not published.
	Caps []StatedCaps
	// Keys are those that an assignment is counted under. They are not published.
	Keys []CapKey
}
