package targeting

import (
	"cmp"
	"math/bits"
	"slices"
	"time"
)

// Index holds a list of rules. It is safe for concurrent use.
//
// The terms of all rules are laid out in blocks of 64. A block has one word for its terms' first clauses, one for
// their second, and so on, so the terms that are met are the AND of its words.
type Index struct {
	rules      []rule
	programs   int
	zone       *time.Location
	timed      bool
	named      int                 // the attributes that rules name, which the clock's are not
	folded     map[string][]string // those, by appendFolded
	attributes map[string]*columns
	blockEnds  []int32  // the word after each block's last
	negated    []uint64 // the clauses that are met without a hit
	owners     []int32  // each term's rule
}

// columns are those of one attribute. Either may be nil.
type columns struct {
	number   int32
	named    bool
	twinned  shape // the types in which it, or an element, may be the twin of a literal
	value    *column
	elements *column
}

type ownedTerm struct {
	clauses term
	rule    int32
}

// NewIndex compiles the rules. An empty rule admits every arrival. The error is a *RuleError.
func NewIndex(rules []string, dialect Dialect) (*Index, error) {
	dialect.Zone = cmp.Or(dialect.Zone, time.UTC)
	x := &Index{rules: make([]rule, len(rules)), zone: dialect.Zone, attributes: map[string]*columns{}, folded: map[string][]string{}}
	shared := programs{}
	var terms []ownedTerm
	for i, text := range rules {
		compiled, err := compile(text, dialect, shared)
		if err != nil {
			return nil, &RuleError{Rule: i, Err: err}
		}
		f := compiled.tree.form(true)
		compiled.exact = !f.loose
		x.rules[i] = compiled
		x.timed = x.timed || compiled.timed
		x.addNames(compiled.uses)
		x.addTwins(compiled.tree)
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

func (x *Index) columnsOf(name string) *columns {
	if x.attributes[name] == nil {
		x.attributes[name] = &columns{number: int32(len(x.attributes))}
	}
	return x.attributes[name]
}

func (x *Index) addNames(uses []use) {
	for _, u := range uses {
		if c := x.columnsOf(u.name); !c.named {
			c.named = true
			x.named++
			folded := string(appendFolded(nil, []byte(u.name)))
			x.folded[folded] = append(x.folded[folded], u.name)
		}
	}
}

func (x *Index) addTwins(n *node) {
	if n.question != nil {
		x.columnsOf(n.name).twinned |= n.question.twins.of
	}
	for _, child := range n.children {
		x.addTwins(child)
	}
}

func (x *Index) addColumn(about subject, c *column) {
	if about.elements {
		x.columnsOf(about.name).elements = c
	} else {
		x.columnsOf(about.name).value = c
	}
}

// Match appends to dst, in rising order, the places of the rules that admit an arrival. Its time is in Unix
// nanoseconds, or 0 if it has none. Match allocates only where a rule needs cel-go.
func (x *Index) Match(dst []int32, attributes []Attribute, at int64, scratch *Scratch) []int32 {
	scratch.beginMatch(x, at)
	if x.timed {
		attributes = scratch.withClock(attributes, x.zone)
	}
	x.markHits(attributes, scratch)
	x.markCandidates(scratch)
	// The index takes twins for unequal. An error in place of that can only turn a rule from true.
	twinned := scratch.twinned
	for i, word := range scratch.candidates {
		scratch.candidates[i] = 0
		for ; word != 0; word &= word - 1 {
			place := 64*i + bits.TrailingZeros64(word)
			if x.rules[place].exact && !twinned || x.confirm(place, attributes, scratch) {
				dst = append(dst, int32(place))
			}
		}
	}
	return dst
}

// confirm gives a candidate's tree the last word.
func (x *Index) confirm(rule int, attributes []Attribute, s *Scratch) bool {
	answer := x.rules[rule].tree.evaluate(attributes, s)
	if answer.failed != nil && s.Tally != nil {
		s.Tally.noteFailure(rule, answer, attributes, s)
	}
	return answer.is(true)
}

func (x *Index) markHits(attributes []Attribute, s *Scratch) {
	clear(s.hits)
	t := s.Tally
	if t != nil {
		t.follow(x)
		t.matched += t.weight()
	}
	named := 0
	for i := len(attributes) - 1; i >= 0; i-- {
		attribute := &attributes[i]
		c := x.attributes[string(attribute.Name)]
		if c == nil || s.seen[c.number] == s.arrival {
			continue
		}
		s.seen[c.number] = s.arrival
		found := attribute.shape()
		s.twinned = s.twinned || c.twinned&found != 0
		if t != nil && c.named {
			named++
			t.count(t.ofAttribute(c.number), found)
		}
		c.mark(attribute, s)
	}
	if t != nil && named < x.named {
		t.seekSpellings(attributes)
	}
}

func (c *columns) mark(attribute *Attribute, s *Scratch) {
	if c.value != nil {
		s.key = attribute.appendKey(s.key[:0])
		c.value.mark(s)
	}
	if c.elements != nil && attribute.List {
		for i := range attribute.Values {
			s.key = attribute.Values[i].appendKey(s.key[:0])
			c.elements.mark(s)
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
