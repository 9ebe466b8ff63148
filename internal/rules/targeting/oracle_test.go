package targeting

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/types"
)

var plainEnv = sync.OnceValues(func() (*cel.Env, error) { return cel.NewEnv() })

// plainProgram is the rule as cel-go alone reads it, with its default parser and nothing of this package.
func plainProgram(t testing.TB, rule string, options ...cel.ProgramOption) cel.Program {
	t.Helper()
	env, err := plainEnv()
	if err != nil {
		t.Fatal(err)
	}
	parsed, issues := env.Parse(rule)
	if issues.Err() != nil {
		t.Fatal(issues.Err())
	}
	program, err := env.Program(parsed, options...)
	if err != nil {
		t.Fatal(err)
	}
	return program
}

func variablesOf(values map[string]any) map[string]any {
	variables := maps.Clone(values)
	variables["attributes"] = values
	return variables
}

type generator struct{ *rand.Rand }

func pick[T any](g generator, choices ...T) T { return choices[g.IntN(len(choices))] }

func (g generator) value() any {
	return pick[any](g, "", "a", "a\x00", "ab", "b", "é", "1", "02", "1.5", "True", -1, 0, 1, 2, 1<<53+3, -0.5, 1.5, 1e300, true, false)
}

func (g generator) arrival() map[string]any {
	values := map[string]any{}
	for _, name := range []string{"p", "q", "r", "s"} {
		switch g.IntN(6) {
		case 0:
		case 1, 2:
			list := []any{}
			for range g.IntN(4) {
				list = append(list, g.value())
			}
			values[name] = list
		default:
			values[name] = g.value()
		}
	}
	return values
}

func (g generator) literal() string {
	if g.IntN(6) == 0 {
		return pick(g, "1.0", "-0.0", "2u", "9007199254740996", "-1e300")
	}
	return fmt.Sprintf("%#v", g.value())
}

func (g generator) attribute() string {
	return fmt.Sprintf(pick(g, "%s", "%s", "attributes.%s", "attributes[%q]"), pick(g, "p", "q", "r", "s"))
}

func (g generator) comparison(subject string) string {
	relation := pick(g, " == ", " != ", " < ", " <= ", " > ", " >= ")
	switch g.IntN(8) {
	case 0:
		return subject
	case 7:
		return subject + pick(g, ".contains", ".endsWith", ".matches") + pick(g, `("")`, `("b")`, `("é")`, `("1")`)
	case 1:
		return subject + ".startsWith(" + pick(g, `""`, `"a"`, `"ab"`, `"é"`) + ")"
	case 2, 3:
		var set []string
		for range g.IntN(6) {
			set = append(set, g.literal())
		}
		return subject + " in [" + strings.Join(set, ", ") + "]"
	case 4:
		return g.literal() + relation + subject
	}
	return subject + relation + g.literal()
}

func (g generator) leaf() string {
	a, b := g.attribute(), g.attribute()
	switch g.IntN(12) {
	case 0:
		return pick(g, "has(attributes.p)", `"q" in attributes`, "true", "false")
	case 1:
		return g.literal() + " in " + a
	case 2, 3:
		body := g.logic(2, func() string { return g.comparison(pick(g, "x", "x", "x", "x", "x", "x", b)) })
		return a + pick(g, ".exists", ".exists", ".all", ".exists_one") + "(x, " + body + ")"
	case 4:
		return pick(g, a+" == "+b, a+" in "+b, "size("+a+") == 1.0", a+" + 1 > 1", a+`.matches("b$")`, a+" != null",
			"type("+a+") == string", a+"[0] == 1", "("+a+" ? "+b+" : true)", a+" == [1]", "size(attributes) > 3")
	}
	return g.comparison(a)
}

func (g generator) logic(depth int, leaf func() string) string {
	switch choice := g.IntN(6); {
	case depth == 0 || choice == 0:
		return leaf()
	case choice == 1:
		return "!(" + g.logic(depth-1, leaf) + ")"
	}
	return "(" + g.logic(depth-1, leaf) + pick(g, " && ", " || ") + g.logic(depth-1, leaf) + ")"
}

func TestPlainDialectAgreesWithCEL(t *testing.T) {
	var scratch Scratch // one serves indexes of all sizes
	outcomes := map[string]int{}
	for seed, size := range []int{300, 1, 64, 0, 700, 65} {
		g := generator{rand.New(rand.NewPCG(uint64(seed), 0))}
		var rules []string
		var oracles []cel.Program
		for range size {
			rule := g.logic(g.IntN(6), g.leaf)
			rules = append(rules, rule)
			oracles = append(oracles, plainProgram(t, rule))
		}
		index := mustIndexIn(t, Dialect{Plain: true}, rules...)
		for range 150 {
			values := g.arrival()
			attributes, variables := attributesOf(values), variablesOf(values)
			matched := index.Match(nil, attributes, 0, &scratch)
			var want []int32
			for i, oracle := range oracles {
				result, _, _ := oracle.Eval(variables)
				answer, isBool := result.(types.Bool)
				admitted, err := index.Explain(i, attributes, 0)
				if admitted != bool(answer) || isBool != (err == nil) || slices.Contains(matched, int32(i)) != admitted {
					t.Fatalf("seed %d: %s on %#v: cel-go gives %v, Explain %v, %v, and Match %v", seed, rules[i], values, result, admitted, err, matched)
				}
				if admitted {
					want = append(want, int32(i))
				}
				outcomes[fmt.Sprint(admitted, isBool)]++
			}
			if !slices.Equal(matched, want) {
				t.Fatalf("seed %d: matched %v, want %v", seed, matched, want)
			}
		}
	}
	if min(outcomes["true true"], outcomes["false true"], outcomes["false false"]) < 20_000 {
		t.Errorf("the rules are seldom true, false or in error: %v", outcomes)
	}
}

// Twins apart, the newer dialect only gives answers where CEL has errors, so a rule that worked means what it did.
func TestRulesThatCELAnswersKeepTheirAnswers(t *testing.T) {
	twinned := regexp.MustCompile(`"(1|02|1\.5|True)"`).MatchString
	g := generator{rand.New(rand.NewPCG(7, 0))}
	var rules []string
	for len(rules) < 300 {
		if rule := g.logic(g.IntN(3), g.leaf); !twinned(rule) {
			rules = append(rules, rule)
		}
	}
	plain, newer := mustIndexIn(t, Dialect{Plain: true}, rules...), mustIndex(t, rules...)
	compared := 0
	for range 200 {
		values := g.arrival()
		if twinned(fmt.Sprintf("%#v", values)) {
			continue
		}
		attributes := attributesOf(values)
		for i, rule := range rules {
			want, err := plain.Explain(i, attributes, 0)
			if err != nil {
				continue
			}
			compared++
			if got, err := newer.Explain(i, attributes, 0); got != want || err != nil {
				t.Fatalf("%s on %#v: got %v, %v, want %v", rule, values, got, err, want)
			}
		}
	}
	if compared < 10_000 {
		t.Errorf("only %d answers were compared", compared)
	}
}

// FuzzRule holds that any text is refused or indexed, and that the index then agrees with the rule's tree.
func FuzzRule(f *testing.F) {
	g := generator{rand.New(rand.NewPCG(1, 0))}
	for range 30 {
		f.Add(g.logic(3, g.leaf), g.Uint64())
	}
	f.Fuzz(func(t *testing.T, rule string, seed uint64) {
		index, err := NewIndex([]string{rule}, Dialect{})
		if (err == nil) != (Check(rule) == nil) {
			t.Fatalf("NewIndex gives %v and Check %v", err, Check(rule))
		}
		if err != nil {
			return
		}
		g := generator{rand.New(rand.NewPCG(seed, 0))}
		var scratch Scratch
		for range 8 {
			attributes := attributesOf(g.arrival())
			matched := index.Match(nil, attributes, 0, &scratch)
			if admitted, err := index.Explain(0, attributes, 0); admitted != (len(matched) == 1) {
				t.Fatalf("matched %v, though the rule gives %v, %v", matched, admitted, err)
			}
		}
	})
}
