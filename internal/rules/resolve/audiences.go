package resolve

import (
	"encoding/binary"
	"fmt"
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
	index   *targeting.Index // of the rules' distinct texts
	rules   []sharedRule
	ledBy   [][]int32 // the rules, by their first text
	found   []audience
	numbers map[string]int32 // by audience.rules

	resolver      Resolver
	scratch       targeting.Scratch
	matched, held []int32
	key           []byte
}

// A sharedRule is the resources that have one rule, their parents' included.
type sharedRule struct {
	others    []int32 // its texts after the first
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
	var texts textNumbers
	numbers := map[string]int32{}
	for resource := range int32(catalog.Len()) {
		if catalog.IsParent(resource) {
			continue
		}
		whole := WholeRule(catalog, resource)
		if _, known := numbers[whole]; !known {
			numbers[whole] = int32(len(a.rules))
			a.addRule(texts.number(rulesAbove(catalog, resource)))
		}
		rule := &a.rules[numbers[whole]]
		rule.resources = append(rule.resources, resource)
		rule.topValue = max(rule.topValue, catalog.Terms(resource).Value)
	}
	var err error
	a.index, err = Compile(catalog, texts.all)
	if err != nil {
		return nil, err
	}
	return a, nil
}

// addRule takes the numbers of the texts that must all hold.
func (a *Audiences) addRule(texts []int32) {
	for len(a.ledBy) <= int(slices.Max(texts)) {
		a.ledBy = append(a.ledBy, nil)
	}
	a.ledBy[texts[0]] = append(a.ledBy[texts[0]], int32(len(a.rules)))
	a.rules = append(a.rules, sharedRule{others: texts[1:]})
}

// textNumbers numbers distinct texts as they come.
type textNumbers struct {
	all     []string
	numbers map[string]int32
}

func (n *textNumbers) number(texts []string) (numbers []int32) {
	if n.numbers == nil {
		n.numbers = map[string]int32{}
	}
	for _, text := range texts {
		if _, known := n.numbers[text]; !known {
			n.numbers[text] = int32(len(n.all))
			n.all = append(n.all, text)
		}
		numbers = append(numbers, n.numbers[text])
	}
	return numbers
}

// rulesAbove returns the rules of a resource and its parents, or one empty rule. They
// are never joined into one, which could pass a limit that each of them keeps.
func rulesAbove(catalog *engine.Catalog, resource int32) (texts []string) {
	for ; resource >= 0; resource = catalog.Parent(resource) {
		if text := catalog.Terms(resource).Targeting; text != "" {
			texts = append(texts, text)
		}
	}
	if texts == nil {
		return []string{""}
	}
	return texts
}

// WholeRule is the same for the resources that ByRule yields together. It is a key, and no rule.
func WholeRule(catalog *engine.Catalog, resource int32) string {
	if !catalog.HasParents() {
		return catalog.Terms(resource).Targeting
	}
	return fmt.Sprintf("%q", rulesAbove(catalog, resource))
}

// holding returns the shared rules whose texts are all among the matched ones, in rising order.
func (a *Audiences) holding(matched []int32) []int32 {
	if !a.catalog.HasParents() {
		return matched // each has one text, and its number
	}
	fails := func(text int32) bool {
		_, holds := slices.BinarySearch(matched, text)
		return !holds
	}
	a.held = a.held[:0]
	for _, text := range matched {
		for _, rule := range a.ledBy[text] {
			if !slices.ContainsFunc(a.rules[rule].others, fails) {
				a.held = append(a.held, rule)
			}
		}
	}
	slices.Sort(a.held)
	return a.held
}

// Find returns the audience of an arrival that lists no resources, or the error
// that a Resolver would give. Audiences are numbered from 0 as they are found.
func (a *Audiences) Find(m *message.Arrival) (int32, error) {
	a.matched = a.index.Match(a.matched[:0], m.Attributes, m.Time, &a.scratch)
	number := a.number(a.holding(a.matched))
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
