package targeting

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// A naiveRule is a rule's text beside a plain Go function for its meaning.
type naiveRule struct {
	text   string
	answer func(values map[string]any) verdict
}

// The order makes && a minimum, || a maximum, and ! a change of sign.
type verdict int

const (
	no verdict = iota - 1
	erred
	yes
)

func verdictOf(holds bool) verdict {
	if holds {
		return yes
	}
	return no
}

// spellings lists the strings among the codes that spell another of them.
var spellings = map[any]any{"10001": 10001, "02134": 2134, "2134": 2134, "1.5": 1.5, "TRUE": true}

func (g generator) code() any {
	return pick[any](g, "10001", 10001, "02134", "2134", 2134, 10115, "N1", "1.5", 1.5, "TRUE", true, false)
}

func naiveEqual(a, b any) verdict {
	if _, isList := a.([]any); isList {
		return no
	}
	if spellings[a] == b || spellings[b] == a {
		return erred
	}
	return verdictOf(a == b)
}

func naiveNumber(value any) (float64, bool) {
	if n, ok := value.(int); ok {
		return float64(n), true
	}
	x, ok := value.(float64)
	return x, ok
}

// naiveLeaf makes a leaf about one value, in the form that the index knows or in one that needs cel-go.
func (g generator) naiveLeaf(name string) naiveRule {
	subject := pick(g, name, name, "dyn("+name+")")
	a, b := g.code(), g.code()
	var text string
	var answer func(value any) verdict
	switch g.IntN(6) {
	case 0:
		text, answer = fmt.Sprintf("%s == %#v", subject, a), func(v any) verdict { return naiveEqual(v, a) }
	case 1:
		text, answer = fmt.Sprintf("%s != %#v", subject, a), func(v any) verdict { return -naiveEqual(v, a) }
	case 2, 3:
		text, answer = fmt.Sprintf("%s in [%#v, %#v]", subject, a, b), func(v any) verdict { return max(naiveEqual(v, a), naiveEqual(v, b)) }
	case 4:
		text, answer = subject+".contains('21')", func(v any) verdict {
			if text, ok := v.(string); ok {
				return verdictOf(strings.Contains(text, "21"))
			}
			return erred
		}
	default:
		text, answer = "("+subject+" + 1) / 4 > 533.5", func(v any) verdict {
			if x, ok := naiveNumber(v); ok {
				return verdictOf((x+1)/4 > 533.5)
			}
			return erred
		}
	}
	return naiveRule{text, func(values map[string]any) verdict {
		if values[name] == nil {
			return erred
		}
		return answer(values[name])
	}}
}

func (g generator) naiveLogic(depth int, leaf func() naiveRule) naiveRule {
	if depth == 0 {
		return leaf()
	}
	a, b := g.naiveLogic(g.IntN(depth), leaf), g.naiveLogic(depth-1, leaf)
	return pick(g,
		naiveRule{"!(" + b.text + ")", func(v map[string]any) verdict { return -b.answer(v) }},
		naiveRule{"(" + a.text + " && " + b.text + ")", func(v map[string]any) verdict { return min(a.answer(v), b.answer(v)) }},
		naiveRule{"(" + a.text + " || " + b.text + ")", func(v map[string]any) verdict { return max(a.answer(v), b.answer(v)) }})
}

func (g generator) naiveLoop() naiveRule {
	body := g.naiveLogic(g.IntN(3), func() naiveRule { return g.naiveLeaf("x") })
	return naiveRule{"l.exists(x, " + body.text + ")", func(values map[string]any) verdict {
		elements, ok := values["l"].([]any)
		if !ok {
			return erred
		}
		whole := no
		for _, element := range elements {
			whole = max(whole, body.answer(map[string]any{"x": element}))
		}
		return whole
	}}
}

func (g generator) codes() map[string]any {
	values := map[string]any{"p": g.code(), "q": g.code(), "l": []any{g.code(), g.code()}[:g.IntN(3)]}
	switch name := pick(g, "p", "q", "l"); g.IntN(8) {
	case 0:
		delete(values, name)
	case 1:
		values[name] = pick[any](g, g.code(), []any{g.code()})
	}
	return values
}

func TestRulesAgreeWithANaiveEvaluation(t *testing.T) {
	g := generator{rand.New(rand.NewPCG(2, 0))}
	var rules []naiveRule
	var texts []string
	for range 400 {
		rule := g.naiveLogic(g.IntN(4), func() naiveRule { return pick(g, g.naiveLeaf("p"), g.naiveLeaf("q"), g.naiveLoop()) })
		rules, texts = append(rules, rule), append(texts, rule.text)
	}
	index := mustIndex(t, texts...)
	scratch := Scratch{Tally: new(Tally)}
	outcomes := map[verdict]int{}
	for range 200 {
		values := g.codes()
		attributes := attributesOf(values)
		matched := index.Match(nil, attributes, 0, &scratch)
		for i, rule := range rules {
			want := rule.answer(values)
			outcomes[want]++
			admitted, err := index.Explain(i, attributes, 0)
			if admitted != (want == yes) || (err != nil) != (want == erred) || slices.Contains(matched, int32(i)) != admitted {
				t.Fatalf("%s on %#v: want %d, but Explain gives %v, %v, and Match %v", rule.text, values, want, admitted, err, matched)
			}
		}
	}
	if min(outcomes[no], outcomes[erred], outcomes[yes]) < 10_000 {
		t.Errorf("the rules are seldom true, false or in error: %v", outcomes)
	}
}

// Each rule has one leaf, so its errors can be told from the arrival at a glance.
func TestTallyAgreesWithANaiveCount(t *testing.T) {
	index := mustIndex(t, "p > 5", "p.contains('x')", "l.exists(x, x > 5)", "100 / (q - 2134) < 1.0", "p != 'N1'")
	naive := func(rule int, values map[string]any) Cause {
		value := values[[]string{"p", "p", "l", "q", "p"}[rule]]
		_, isNumber := naiveNumber(value)
		_, isString := value.(string)
		elements, isList := value.([]any)
		hasNumber := slices.ContainsFunc(elements, func(v any) bool { _, ok := naiveNumber(v); return ok })
		switch {
		case value == nil:
			return Missing
		case []bool{!isNumber, !isString, !isList || len(elements) > 0 && !hasNumber, !isNumber, !isString}[rule]:
			return WrongType
		case rule == 3 && value == 2134:
			return Failed
		}
		return ""
	}
	for _, listed := range []bool{false, true} {
		g := generator{rand.New(rand.NewPCG(3, 0))}
		var sum, batch Tally
		scratch := Scratch{Tally: &batch}
		want := map[string]float64{}
		for range 2000 {
			values := g.codes()
			if elements, _ := values["l"].([]any); len(elements) == 2 {
				values["l"] = elements[:1] // a list of mixed types is neither right nor wrong
			}
			batch.Weight = float64(1 + g.IntN(3))
			for rule := range index.rules {
				if cause := naive(rule, values); cause != "" {
					want[fmt.Sprint(rule, cause)] += batch.Weight
				}
				if listed {
					index.Admits(rule, attributesOf(values), 0, &scratch)
				}
			}
			if !listed {
				index.Match(nil, attributesOf(values), 0, &scratch)
			}
			if g.IntN(20) == 0 {
				sum.Add(&batch)
				batch.Reset()
			}
		}
		sum.Add(&batch)
		got := map[string]float64{}
		for _, trouble := range sum.Troubles() {
			got[fmt.Sprint(trouble.Rule, trouble.Cause)] += trouble.Count
		}
		if !maps.Equal(got, want) || len(want) != 11 {
			t.Errorf("listed %v:\n got %v\nwant %v", listed, got, want)
		}
	}
}
