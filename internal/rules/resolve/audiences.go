package resolve

import (
	"encoding/binary"
	"iter"
	"slices"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/rules/targeting"
)

// Audiences resolves arrivals that list no resources in two steps, so that the
// first need not visit each resource. An audience is all the resources that admit
// an arrival. Find numbers it, from the catalog's distinct rules alone, and
// Resolve spells it out. Audiences is not safe for concurrent use.
type Audiences struct {
	catalog *engine.Catalog
	index   *targeting.Index // of the distinct rules
	rules   []sharedRule
	found   []audience
	numbers map[string]int32 // by audience.rules

	resolver Resolver
	scratch  targeting.Scratch
	matched  []int32
	key      []byte
}

// A sharedRule is the resources that have one rule.
type sharedRule struct {
	resources []int32
	topValue  int64
}

type audience struct {
	rules    string // their rising numbers, as varints of the steps between them
	width    int
	topValue int64
}

// NewAudiences takes a catalog with terms. Its error is ErrRules.
func NewAudiences(catalog *engine.Catalog) (*Audiences, error) {
	a := &Audiences{catalog: catalog, numbers: map[string]int32{}}
	var texts []string
	numbers := map[string]int{}
	for resource := range int32(catalog.Len()) {
		if catalog.IsParent(resource) {
			continue
		}
		text := wholeRule(catalog, resource)
		if _, known := numbers[text]; !known {
			numbers[text] = len(texts)
			texts = append(texts, text)
			a.rules = append(a.rules, sharedRule{})
		}
		rule := &a.rules[numbers[text]]
		rule.resources = append(rule.resources, resource)
		rule.topValue = max(rule.topValue, catalog.Terms(resource).Value)
	}
	var err error
	a.index, err = Compile(catalog, texts)
	if err != nil {
		return nil, err
	}
	return a, nil
}

// wholeRule joins a resource's rule with its parents'.
func wholeRule(catalog *engine.Catalog, resource int32) (text string) {
	for ; resource >= 0; resource = catalog.Parent(resource) {
		switch next := catalog.Terms(resource).Targeting; {
		case text == "":
			text = next
		case next != "":
			text = "(" + text + "\n) && (" + next + "\n)" // a rule may end in a comment
		}
	}
	return text
}

// Find returns the audience of an arrival that lists no resources, or the error
// that a Resolver would give. Audiences are numbered from 0 as they are found.
func (a *Audiences) Find(m *message.Arrival) (int32, error) {
	a.matched = a.index.Match(a.matched[:0], m.Attributes, m.Time, &a.scratch)
	number := a.number(a.matched)
	worth := m.Value.Or(m.Size.Or(engine.Unit))
	if _, fits := multiply(a.found[number].topValue, worth); !fits {
		_, err := a.Resolve(number, m.Size, m.Value)
		return number, err
	}
	return number, nil
}

func (a *Audiences) number(rules []int32) int32 {
	a.key = a.key[:0]
	var last int32
	for _, rule := range rules {
		a.key = binary.AppendUvarint(a.key, uint64(rule-last))
		last = rule
	}
	if number, known := a.numbers[string(a.key)]; known {
		return number
	}
	found := audience{rules: string(a.key)}
	for _, rule := range rules {
		found.width += len(a.rules[rule].resources)
		found.topValue = max(found.topValue, a.rules[rule].topValue)
	}
	number := int32(len(a.found))
	a.found = append(a.found, found)
	a.numbers[found.rules] = number
	return number
}

// Width returns how many resources an audience has.
func (a *Audiences) Width(audience int32) int { return a.found[audience].width }

// ByRule yields an audience's resources, those of one rule at a time. Do not modify them.
func (a *Audiences) ByRule(audience int32) iter.Seq[[]int32] {
	return func(yield func([]int32) bool) {
		var rule uint64
		for rest := []byte(a.found[audience].rules); len(rest) > 0; {
			step, length := binary.Uvarint(rest)
			rule += step
			rest = rest[length:]
			if !yield(a.rules[rule].resources) {
				return
			}
		}
	}
}

// Resolve returns what a Resolver makes of an arrival with this audience, size
// and value. It is valid until the next call.
func (a *Audiences) Resolve(audience int32, size, value message.Term) (engine.Arrival, error) {
	r := &a.resolver
	r.Reset()
	r.catalog, r.rules = a.catalog, compiledRules(a.catalog)
	for resources := range a.ByRule(audience) {
		r.eligible = append(r.eligible, resources...)
	}
	slices.Sort(r.eligible)
	if len(r.eligible) == 0 || !size.Given && !value.Given {
		return engine.Arrival{Eligible: r.eligible}, nil
	}
	err := r.addOffers(r.eligible, &message.Arrival{Size: size, Value: value})
	return engine.Arrival{Eligible: r.eligible, Offers: r.offers}, err
}
