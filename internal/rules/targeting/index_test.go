package targeting

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/types"
)

// shapes make rules that each admit about 0.1% of visitors.
var shapes = []struct {
	name string
	rule func(generator) string
}{
	{"equalities", func(g generator) string {
		return fmt.Sprintf(`country == "c%d" && device == "d%d" && hour == %d`, g.IntN(20), g.IntN(2), g.IntN(24))
	}},
	{"sets", func(g generator) string {
		return fmt.Sprintf(`zip in [%s] && "i%d" in interests`, g.set(`"%05d"`, 20, 1000), g.IntN(60))
	}},
	{"ranges", func(g generator) string {
		low, age := g.Float64()*0.99, g.IntN(90)
		return fmt.Sprintf(`score >= %f && score < %f && age >= %d && age < %d`, low, low+0.01, age, age+10)
	}},
	{"negations", func(g generator) string {
		return fmt.Sprintf(`!(age != %d || country in [%s]) && device != "d%d" && !(hour >= 7) && !interests.exists(i, i in [%s])`,
			g.IntN(100), g.set(`"c%d"`, 5, 20), g.IntN(2), g.set(`"i%d"`, 2, 60))
	}},
	{"prefixes", func(g generator) string { return fmt.Sprintf(`page.startsWith("/shop/%03d")`, g.IntN(1000)) }},
	{"broad clauses", func(g generator) string {
		return fmt.Sprintf(`country in [%s] && device == "d%d" && hour in [%s] && (age < %d || score > %f) && interests.exists(i, i in [%s]) && zip >= "%05d"`,
			g.set(`"c%d"`, 5, 20), g.IntN(2), g.set("%d", 6, 24), 5+g.IntN(20), 0.8+g.Float64()/5, g.set(`"i%d"`, 6, 60), 200+g.IntN(600))
	}},
	{"many names", func(g generator) string { return fmt.Sprintf(`segment%d && age >= %d`, g.IntN(500), g.IntN(100)) }},
	{"unindexed part", func(g generator) string {
		return fmt.Sprintf(`zip in [%s] && page.matches("[%d-9]$")`, g.set(`"%05d"`, 2, 1000), 4+g.IntN(3))
	}},
}

func (g generator) set(format string, size, of int) string {
	var members []string
	for range size {
		members = append(members, fmt.Sprintf(format, g.IntN(of)))
	}
	return strings.Join(members, ", ")
}

func (g generator) visitor() map[string]any {
	interest := func() any { return fmt.Sprint("i", g.IntN(60)) }
	return map[string]any{
		"country":   fmt.Sprint("c", g.IntN(20)),
		"device":    fmt.Sprint("d", g.IntN(2)),
		"hour":      g.IntN(24),
		"age":       g.IntN(100),
		"zip":       fmt.Sprintf("%05d", g.IntN(1000)),
		"score":     g.Float64(),
		"page":      fmt.Sprintf("/shop/%09d", g.IntN(1e9)),
		"interests": []any{interest(), interest(), interest()},

		fmt.Sprint("segment", g.IntN(500)): true,
	}
}

func (g generator) rules(count int, rule func(generator) string) []string {
	rules := make([]string, count)
	for i := range rules {
		rules[i] = rule(g)
	}
	return rules
}

func TestIndexedFormsNeedNeitherCELNorMemory(t *testing.T) {
	g := generator{rand.New(rand.NewPCG(1, 0))}
	for _, shape := range shapes[:len(shapes)-1] {
		index := mustIndex(t, g.rules(200, shape.rule)...)
		if slices.ContainsFunc(index.rules, func(r rule) bool { return !r.exact }) {
			t.Errorf("%s: a rule is not wholly indexed", shape.name)
		}
		attributes := attributesOf(g.visitor())
		matched := make([]int32, 0, 200)
		scratch := Scratch{Tally: new(Tally)}
		allocations := testing.AllocsPerRun(10, func() {
			index.Match(matched, attributes, 0, &scratch)
			index.Admits(0, attributes, 0, &scratch)
			scratch.Tally.Reset()
		})
		if allocations > 0 {
			t.Errorf("%s: %v allocations", shape.name, allocations)
		}
	}
}

func TestNormalFormStaysSmall(t *testing.T) {
	var factors []string
	values := map[string]any{}
	for i := range 60 { // multiplied out, 2^60 terms
		factors = append(factors, fmt.Sprintf("(a%[1]d && b%[1]d || c%[1]d && d%[1]d)", i))
		values[fmt.Sprint("c", i)] = true
		values[fmt.Sprint("d", i)] = true
	}
	index := mustIndex(t, strings.Join(factors, " && "))
	if len(index.owners) > 240 {
		t.Errorf("%d terms for 240 leaves", len(index.owners))
	}
	if len(index.Match(nil, attributesOf(values), 0, new(Scratch))) != 1 {
		t.Error("the rule does not admit an arrival that meets every factor")
	}
	for name := range values {
		values[name] = false
		if len(index.Match(nil, attributesOf(values), 0, new(Scratch))) != 0 {
			t.Errorf("the rule admits an arrival without %s", name)
		}
		values[name] = true
	}
}

func TestLongestRules(t *testing.T) {
	g := generator{rand.New(rand.NewPCG(1, 0))}
	members := g.set("%d", 20_000, 100_000) + ", -7"
	index := mustIndex(t,
		"a in ["+members+"]",
		"a=="+strings.ReplaceAll(members, ", ", "||a=="),
		"a!="+strings.ReplaceAll(members, ", ", "&&a!="))
	if got := index.Match(nil, attributesOf(map[string]any{"a": -7}), 0, new(Scratch)); !slices.Equal(got, []int32{0, 1}) {
		t.Errorf("matched %v", got)
	}
}

func TestLastOfARepeatedNameCounts(t *testing.T) {
	index := mustIndex(t, "a == 1", "a == 2", "a + 0 == 1", "a + 0 == 2")
	attributes := slices.Concat(attributesOf(map[string]any{"a": 1}), attributesOf(map[string]any{"a": 2}))
	if got := index.Match(nil, attributes, 0, new(Scratch)); !slices.Equal(got, []int32{1, 3}) {
		t.Errorf("matched %v", got)
	}
}

// BenchmarkMatch reports how many times faster the index is than cel-go on each rule. The index keeps nothing
// between arrivals, so going round the same ones does not help it. They are few enough to stay in the processor's
// cache, as an arrival that was just decoded is.
func BenchmarkMatch(b *testing.B) {
	for _, count := range []int{2000, 10_000} {
		for _, shape := range shapes {
			b.Run(fmt.Sprint(count, "/", shape.name), func(b *testing.B) {
				g := generator{rand.New(rand.NewPCG(1, 0))}
				rules := g.rules(count, shape.rule)
				began := time.Now()
				index := mustIndex(b, rules...)
				building := time.Since(began)
				scanning := timeScan(b, g, rules, index)
				arrivals := make([][]Attribute, 512)
				for i := range arrivals {
					arrivals[i] = attributesOf(g.visitor())
				}
				scratch := Scratch{Tally: new(Tally)} // as a worker has
				var matched []int32
				total := 0
				for i := 0; b.Loop(); i++ {
					matched = index.Match(matched[:0], arrivals[i%len(arrivals)], 0, &scratch)
					total += len(matched)
				}
				b.ReportMetric(scanning.Seconds()*float64(b.N)/b.Elapsed().Seconds(), "times-faster")
				b.ReportMetric(100*float64(total)/float64(b.N*count), "%admitted")
				b.ReportMetric(building.Seconds(), "s/build")
			})
		}
	}
}

// timeScan returns the least time that cel-go, with its optimizations on, took for all rules on one arrival.
func timeScan(b *testing.B, g generator, rules []string, index *Index) time.Duration {
	var programs []cel.Program
	for _, rule := range rules {
		programs = append(programs, plainProgram(b, rule, cel.EvalOptions(cel.OptOptimize)))
	}
	var times []time.Duration
	for range 10 {
		values := g.visitor()
		variables, err := cel.NewActivation(values)
		if err != nil {
			b.Fatal(err)
		}
		var want []int32
		began := time.Now()
		for i, program := range programs {
			if result, _, _ := program.Eval(variables); result == types.True {
				want = append(want, int32(i))
			}
		}
		times = append(times, time.Since(began))
		if got := index.Match(nil, attributesOf(values), 0, new(Scratch)); !slices.Equal(got, want) {
			b.Fatalf("matched %v, want %v", got, want)
		}
	}
	return slices.Min(times)
}

// BenchmarkKeywords is for rules that search each element of a list, which no index can answer.
func BenchmarkKeywords(b *testing.B) {
	var rules []string
	for i := range 1000 {
		rules = append(rules, fmt.Sprintf("tags.exists(t, t.contains('kw%dx'))", i))
	}
	var tags []any
	for i := range 40 {
		tags = append(tags, fmt.Sprintf("some-kw%dx-tag", 100*i))
	}
	index, attributes := mustIndex(b, rules...), attributesOf(map[string]any{"tags": tags})
	var scratch Scratch
	for b.Loop() {
		if matched := index.Match(nil, attributes, 0, &scratch); len(matched) != 10 {
			b.Fatalf("matched %v", matched)
		}
	}
}
