package targeting

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"time"

	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
)

// Text is ordered letter by letter, which suits codes of one length and ISO dates.
// This file finds where that is not the order of what the text spells.

// An Ordering is a comparison such as age >= '18', which orders text if its attribute is a string.
type Ordering struct {
	Attribute string
	// Other is the attribute on the other side. If it is empty, the literal is there.
	Other string

	literal string
	shown   string  // the other side, as the rule has it
	holds   [3]bool // when the attribute is less, equal and greater
}

var orderOperators = map[string][3]bool{
	operators.Less:          {true, false, false},
	operators.LessEquals:    {true, true, false},
	operators.Greater:       {false, false, true},
	operators.GreaterEquals: {false, true, true},
}

var (
	numberText = regexp.MustCompile(`^[-+]?\d+(\.\d+)?$`)
	wholeText  = regexp.MustCompile(`^\d+$`)
	// quantityText is too short to be taken for a code, or has a sign.
	quantityText = regexp.MustCompile(`^(0|[1-9]\d{0,2}|-\d+)$`)
	isoDate      = regexp.MustCompile(`^\d{4}-\d\d-\d\d`)
	yearLastDate = regexp.MustCompile(`^(\d\d?[./-] ?\d\d?[./-] ?|\d\d?\.?[ -]\pL{3,}\.?[ -]|\pL{3,}\.? \d\d?, )(19|20)\d\d\b`)
	// otherDate passes for a date only beside an ISO one.
	otherDate = regexp.MustCompile(`^(\d{1,4}[./-]\d\d?[./-]\d\d?|(19|20)\d{6})\b`)
)

// noteOrdering keeps a relation that may order text, for traffic to be held against it.
func (s *syntax) noteOrdering(relation ast.Expr) {
	holds, orders := orderOperators[relation.AsCall().FunctionName()]
	if !orders {
		return
	}
	left, right := relation.AsCall().Args()[0], relation.AsCall().Args()[1]
	if _, ok := readAttribute(left); !ok {
		left, right = right, left
		holds[0], holds[2] = holds[2], holds[0]
	}
	name, ok := readAttribute(left)
	if !ok {
		return
	}
	o := Ordering{Attribute: name, holds: holds}
	other, isAttribute := readAttribute(right)
	literal, isText := right.AsLiteral().(types.String)
	switch field := readClock(right); {
	case isAttribute:
		o.Other, o.shown = other, fmt.Sprintf("%.80q", other)
	case isText:
		o.literal, o.shown = string(literal), fmt.Sprintf("'%.40s'", literal)
	case field != nil && field.layout == time.DateOnly:
		o.literal, o.shown = time.DateOnly, "date()" // any day shows the form
	default:
		return
	}
	if quantityText.MatchString(o.literal) {
		s.doubt(fmt.Sprintf("it orders text by %s, and as text '9' comes after '18': compare numbers, with int(x) or double(x) if x is text", o.shown))
	}
	s.orderings = append(s.orderings, o)
}

// Orderings returns the comparisons of a rule that may order text.
func (x *Index) Orderings(rule int) []Ordering { return x.rules[rule].orderings }

// Texts returns the strings that an arrival has for Attribute and for Other. It reports false if it lacks one.
func (o *Ordering) Texts(attributes []Attribute) (texts [2]string, ok bool) {
	for i, name := range [...]string{o.Attribute, o.Other} {
		if name == "" {
			continue
		}
		found := find(attributes, name)
		if found == nil || found.shape() != stringShape {
			return texts, false
		}
		texts[i] = string(found.Values[0].Text)
	}
	return texts, true
}

// Judge says what is amiss with ordering such Texts, if anything. Wrong means that the answer cannot be trusted for these very ones.
func (o *Ordering) Judge(texts [2]string) (problem string, wrong bool) {
	own, other := texts[0], cmp.Or(texts[1], o.literal)
	// Codes of one length are the usual case, and need no closer look.
	if len(own) == len(other) && wholeText.MatchString(own) && wholeText.MatchString(other) {
		return "", false
	}
	var advice string
	switch {
	case areUnorderedDates(own, other), areUnorderedDates(other, own):
		wrong = true
		advice = "only dates such as 2026-01-25 are in order as text, so write both sides in that way"
	case !numberText.MatchString(own) || !numberText.MatchString(other):
		return "", false
	default:
		wrong = o.holds[1+cmp.Compare(own, other)] != o.holds[1+compareAsNumbers(own, other)]
		// The rule's text alone has raised a doubt about a quantity or a version.
		if !wrong && (quantityText.MatchString(o.literal) || dottedNumbers.MatchString(o.literal)) {
			return "", false
		}
		advice = "as text '9' comes after '18', so compare int(x) or double(x) with a number, or give codes one length on both sides"
	}
	return fmt.Sprintf("orders the text of %.80q, such as %.40q, against %s: %s", o.Attribute, own, o.shown, advice), wrong
}

func areUnorderedDates(a, b string) bool {
	if isoDate.MatchString(a) {
		return !isoDate.MatchString(b) && (yearLastDate.MatchString(b) || otherDate.MatchString(b))
	}
	return yearLastDate.MatchString(a) && yearLastDate.MatchString(b)
}

// compareAsNumbers takes two texts that match numberText.
func compareAsNumbers(a, b string) int {
	x, _ := strconv.ParseFloat(a, 64)
	y, _ := strconv.ParseFloat(b, 64)
	return cmp.Compare(x, y)
}
