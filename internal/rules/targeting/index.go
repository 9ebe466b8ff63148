package targeting

import (
	"math/bits"
	"slices"
)

// Index holds a list of rules. It is safe for concurrent use.
//
// The terms of all rules are laid out in blocks of 64. A block has one word for its terms' first clauses, one for
// their second, and so on, so the terms that are met are the AND of its words.
type Index struct {
	rules      []rule
	programs   int
	attributes map[string]*columns
	blockEnds  []int32  // the word after each block's last
	negated    []uint64 // the clauses that are met without a hit
	owners     []int32  // each term's rule
}

// columns are those of one attribute. Either may be nil.
type columns struct {
	number   int
	value    *column
	elements *column
}

type ownedTerm struct {
	clauses term
	rule    int32
}

// NewIndex compiles the rules. An empty rule admits every arrival. The error is a *RuleError.
func NewIndex(rules []string) (*Index, error) {
	x := &Index{rules: make([]rule, len(rules)), attributes: map[string]*columns{}}
	shared := programs{}
	var terms []ownedTerm
	for i, text := range rules {
		compiled, err := compile(text, shared)
		if err != nil {
			return nil, &RuleError{Rule: i, Err: err}
		}
		f := compiled.tree.form(true)
		compiled.exact = !f.loose
		x.rules[i] = compiled
		for _, t := range f.terms {
			terms = append(terms, ownedTerm{clauses: t, rule: int32(i)})
		}
	}
	x.programs = len(shared)

	// Terms about the same attributes become neighbours, which keeps each column to few words.
	slices.SortStableFunc(terms, func(a, b ownedTerm) int { return slices.CompareFunc(a.clauses, b.clauses, compareClauses) })
	flips := map[subject][]flip{}
	for block := range slices.Chunk(terms, 64) {
		x.addBlock(block, flips)
	}
	for about, list := range flips {
		x.addColumn(about, newColumn(list))
	}
	return x, nil
}

// addBlock gives each clause of up to 64 terms its bit, and notes in flips where the bit changes.
func (x *Index) addBlock(block []ownedTerm, flips map[subject][]flip) {
	depth := 1
	for _, t := range block {
		depth = max(depth, len(t.clauses))
		x.owners = append(x.owners, t.rule)
	}
	for level := range depth {
		var negated uint64
		for place, t := range block {
			// A clause that a term lacks is never hit, so negating it makes it always met.
			if level >= len(t.clauses) {
				negated |= 1 << place
				continue
			}
			if t.clauses[level].negated {
				negated |= 1 << place
			}
			bit := int32(64*len(x.negated) + place)
			for _, p := range t.clauses[level].probes {
				for _, bound := range p.set {
					flips[p.subject] = append(flips[p.subject], flip{bound: bound, bit: bit})
				}
			}
		}
		x.negated = append(x.negated, negated)
	}
	x.blockEnds = append(x.blockEnds, int32(len(x.negated)))
}

func (x *Index) addColumn(about subject, c *column) {
	if x.attributes[about.name] == nil {
		x.attributes[about.name] = &columns{number: len(x.attributes)}
	}
	if about.elements {
		x.attributes[about.name].elements = c
	} else {
		x.attributes[about.name].value = c
	}
}

// Match appends to dst, in rising order, the places of the rules that admit the attributes. It allocates only
// where a rule needs cel-go.
func (x *Index) Match(dst []int32, attributes []Attribute, scratch *Scratch) []int32 {
	scratch.begin(x)
	x.markHits(attributes, scratch)
	x.markCandidates(scratch)
	for i, word := range scratch.candidates {
		scratch.candidates[i] = 0
		for ; word != 0; word &= word - 1 {
			place := 64*i + bits.TrailingZeros64(word)
			r := &x.rules[place]
			if r.exact || r.tree.evaluate(attributes, scratch).is(true) {
				dst = append(dst, int32(place))
			}
		}
	}
	return dst
}

func (x *Index) markHits(attributes []Attribute, s *Scratch) {
	clear(s.hits)
	for i := len(attributes) - 1; i >= 0; i-- {
		attribute := &attributes[i]
		c := x.attributes[string(attribute.Name)]
		if c == nil || s.seen[c.number] == s.arrival {
			continue
		}
		s.seen[c.number] = s.arrival
		if c.value != nil {
			s.key = attribute.appendKey(s.key[:0])
			c.value.mark(s)
		}
		if c.elements != nil && attribute.List {
			for j := range attribute.Values {
				s.key = attribute.Values[j].appendKey(s.key[:0])
				c.elements.mark(s)
			}
		}
	}
}

// markCandidates marks the rules that have a term whose clauses are all met.
func (x *Index) markCandidates(s *Scratch) {
	hits, negated := s.hits, x.negated
	word := int32(0)
	for block, end := range x.blockEnds {
		met := ^uint64(0)
		for ; word < end; word++ {
			met &= hits[word] ^ negated[word]
		}
		for ; met != 0; met &= met - 1 {
			owner := x.owners[64*block+bits.TrailingZeros64(met)]
			s.candidates[owner>>6] |= 1 << (owner & 63)
		}
	}
}
