package review

import (
	"fmt"

	"earmark/internal/rules/targeting"
)

// maxJudged bounds the texts that are remembered for one attribute.
const maxJudged = 100_000

// An orderCheck holds traffic against one comparison that may order text.
type orderCheck struct {
	targeting.Ordering
	resource int32
	problem  string // the first of the worst
	wrong    bool
}

func (c *orderCheck) judge(texts [2]string) {
	if c.wrong {
		return
	}
	if problem, wrong := c.Judge(texts); wrong || c.problem == "" {
		c.problem, c.wrong = problem, wrong
	}
}

// An orderGroup is the checks that read the same attributes. Thousands of rules may, so it judges a text once.
type orderGroup struct {
	checks []*orderCheck
	judged map[[2]string]bool
}

// textOrders finds the rules that order numbers or dates letter by letter.
type textOrders struct {
	all        []*orderCheck
	byResource map[int32][]*orderCheck
	groups     map[[2]string]*orderGroup
}

func newTextOrders(index *targeting.Index, resources int) textOrders {
	t := textOrders{byResource: map[int32][]*orderCheck{}, groups: map[[2]string]*orderGroup{}}
	for resource := range int32(resources) {
		for _, ordering := range index.Orderings(int(resource)) {
			check := &orderCheck{Ordering: ordering, resource: resource}
			names := [2]string{ordering.Attribute, ordering.Other}
			if t.groups[names] == nil {
				t.groups[names] = &orderGroup{judged: map[[2]string]bool{}}
			}
			t.groups[names].checks = append(t.groups[names].checks, check)
			t.byResource[resource] = append(t.byResource[resource], check)
			t.all = append(t.all, check)
		}
	}
	return t
}

// addToAll puts an arrival to every rule.
func (t *textOrders) addToAll(attributes []targeting.Attribute) {
	for _, group := range t.groups {
		texts, ok := group.checks[0].Texts(attributes)
		if !ok || group.judged[texts] {
			continue
		}
		if len(group.judged) < maxJudged {
			group.judged[texts] = true
		}
		for _, check := range group.checks {
			check.judge(texts)
		}
	}
}

// addTo puts an arrival to one resource's rule.
func (t *textOrders) addTo(resource int32, attributes []targeting.Attribute) {
	for _, check := range t.byResource[resource] {
		if texts, ok := check.Texts(attributes); ok {
			check.judge(texts)
		}
	}
}

// tellOrders spells out the first few comparisons that gave wrong answers, or else those that only could.
func (r *Review) tellOrders(wrong bool) (sentences []string) {
	var others int
	for _, check := range r.orders.all {
		switch {
		case check.problem == "" || check.wrong != wrong:
		case len(sentences) < named:
			sentences = append(sentences, fmt.Sprintf("the targeting of %.80q %s", r.catalog.Resource(check.resource).ID, check.problem))
		default:
			others++
		}
	}
	if others > 0 {
		sentences = append(sentences, fmt.Sprintf("the targeting has %d more such comparisons", others))
	}
	return sentences
}
