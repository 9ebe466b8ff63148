package targeting

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
)

// attributesOf turns strings, ints, floats, booleans and []any of those into attributes.
func attributesOf(values map[string]any) []Attribute {
	var attributes []Attribute
	for name, value := range values {
		elements, isList := value.([]any)
		if !isList {
			elements = []any{value}
		}
		attribute := Attribute{Name: []byte(name), List: isList}
		for _, element := range elements {
			attribute.Values = append(attribute.Values, valueOf(element))
		}
		attributes = append(attributes, attribute)
	}
	return attributes
}

func valueOf(value any) Value {
	switch v := value.(type) {
	case string:
		return Value{Kind: String, Text: []byte(v)}
	case int:
		return Value{Kind: Int, Int: int64(v)}
	case float64:
		return Value{Kind: Float, Float: v}
	}
	return Value{Kind: Bool, Bool: value.(bool)}
}

func mustIndex(t testing.TB, rules ...string) *Index {
	t.Helper()
	return mustIndexIn(t, Dialect{}, rules...)
}

func mustIndexIn(t testing.TB, dialect Dialect, rules ...string) *Index {
	t.Helper()
	index, err := NewIndex(rules, dialect)
	if err != nil {
		t.Fatal(err)
	}
	return index
}

func TestMeaning(t *testing.T) {
	attributes := attributesOf(map[string]any{
		"country": "DE", "age": 31.0, "score": 0.5, "member": true, "interests": []any{"golf", "jazz", 7},
		"id": 1<<53 + 1, "most": math.MaxInt64, "type": "video", "namespace": "shop", "geo.city": "Bonn",
		"user-agent": "curl", "attributes": 1, "long": slices.Repeat([]any{1}, 1000),
	})
	for rule, want := range map[string]string{
		``:    "true",
		" \t": "true",
		`country == "DE" && age >= 18 && "golf" in interests`:         "true",
		`age == 31.0 && age in [31u] && 30.5 < age && age % 2 == 1`:   "true",
		`score < 1 && size(interests) == 3.0 && 7.0 in interests`:     "true",
		`id == 9007199254740993 && id > 9007199254740992.0`:           "true",
		`id == 9007199254740992.0 || id in [9007199254740992]`:        "false",
		`most < 9223372036854775808.0 && most > 9223372036854775806`:  "true",
		`type == "video" && type.endsWith("o") && type(age) == int`:   "true",
		`type(score) in [int, double] && type(type) == string`:        "true",
		`attributes["namespace"] == "shop" && geo.city == "Bonn"`:     "true",
		`attributes["user-agent"] == "curl" && attributes.age == 31`:  "true",
		`attributes.attributes == 1 && size(attributes) == 13`:        "true",
		`has(attributes.age) && !("city" in attributes)`:              "true",
		`interests.exists(attributes, attributes == 7 && age > 1)`:    "true",
		`interests.exists(country, country == "DE")`:                  "false",
		`attributes.map(name, name)[0] == "age"`:                      "true",
		`city == "Bonn" || member`:                                    "true",
		`city == "Bonn" && !member`:                                   "false",
		`country != 5`:                                                "true",
		`city != "Bonn"`:                                              `no attribute "city"`,
		`!(city in [])`:                                               `no attribute "city"`,
		`!(country < 5)`:                                              `"country" is of type string`,
		`!("DE" in country)`:                                          `"country" is not a list`,
		`!interests.exists(i, i.startsWith("x"))`:                     `"interests" has an element`,
		`!city.contains("x")`:                                         "city",
		`member ? age : false`:                                        "type int",
		`long.all(a, long.all(b, a == b))`:                            "cost limit",
		`long.all(a, long.all(b, a == b)) || country.matches("^D.$")`: "true",
	} {
		expect(t, mustIndex(t, rule), rule, attributes, 0, want)
	}
}

// expect holds an index of one rule to "true", "false" or a part of an error, on every path.
func expect(t *testing.T, index *Index, rule string, attributes []Attribute, at int64, want string) {
	t.Helper()
	admitted, err := index.Explain(0, attributes, at)
	got := fmt.Sprint(admitted)
	if err != nil {
		got = err.Error()
	}
	if !strings.Contains(got, want) || (err == nil) != (want == "true" || want == "false") {
		t.Errorf("%.100s: got %s, want %s", rule, got, want)
	}
	matched := index.Match(nil, attributes, at, new(Scratch))
	if (len(matched) == 1) != admitted || index.Admits(0, attributes, at, new(Scratch)) != admitted {
		t.Errorf("%.100s: Match or Admits differs from Explain, which gives %s", rule, got)
	}
}

func TestRefusedRules(t *testing.T) {
	for rule, want := range map[string]string{
		`country = "DE"`:                        "column 9 of the rule",
		"a &&\n  b ==":                          "line 2, column 7",
		`a && lower(b) == "x"`:                  "column 11 of the rule: undeclared reference to 'lower'",
		`age + 1`:                               "column 5 of the rule: this is arithmetic",
		`size(a)`:                               "this is of type int",
		`a || "yes"`:                            "column 6 of the rule: this is of type string",
		`namespace == "x"`:                      `attributes["name"]`,
		`has(age)`:                              "has(attributes.name)",
		"a ==\u00a0'x'":                         "character 5 is a no-break space (U+00A0)",
		"é == ‘x’":                              "character 6 is a curly quote (U+2018)",
		"a == 'x’":                              "character 8 is a curly quote",
		"a == 'é\u00a0' &&\u200b b":             "character 13 is an invisible character",
		`version(a) > '1.x'`:                    `"1.x" is not a version`,
		`version(a) > 1.20`:                     "must be a string",
		`version(a) in b`:                       "list.exists",
		`clock() < '9:30'`:                      "column 11 of the rule: clock() is a string such as '09:30'",
		`weekday() in ['Sat', 'Sunday']`:        "column 22 of the rule: weekday() is one of",
		`weekday() == 6`:                        "weekday() is one of",
		`weekday() <= 'Fri'`:                    "no order",
		`hour() == '9'`:                         "hour() is a number",
		`hour() < 1700`:                         "hour() is a number",
		`date() >= '03/02/2026'`:                "date() is a string",
		`hour()`:                                "of type int",
		`a.matches("(")`:                        "column 11",
		`l.all(a, l.all(b, l.all(c, a+b > c)))`: "too costly",

		strings.Repeat("size(a) > 1 || ", 200) + "b":               "too costly",
		strings.Repeat("!(", 200) + "a" + strings.Repeat(")", 200): "recursion",
		"a" + strings.Repeat(" ", MaxRuleBytes):                    "the limit is 262144",
	} {
		if err := Check(rule); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.50s: got %v, want %q", rule, err, want)
		}
		var refused *RuleError
		if _, err := NewIndex([]string{"a", rule}, Dialect{}); !errors.As(err, &refused) || refused.Rule != 1 {
			t.Errorf("%.50s: NewIndex gave %v, want an error for the second rule", rule, err)
		}
	}
}

func TestUses(t *testing.T) {
	index := mustIndex(t, `e.exists(x, x == a || x > 1) && has(attributes.b) && "c" in attributes && type(attributes["d"]) == int && a && `+
		`f in ['x', 1] && 'x' in g && h.lowerAscii() == 'x' && i * 2 > j && hour() > 1`)
	want := []use{
		{name: "a", values: boolShape}, {name: "b", optional: true}, {name: "c", optional: true}, {name: "d", values: anyShape},
		{name: "e", values: listShape, elements: numberShape}, {name: "f", values: stringShape | numberShape},
		{name: "g", values: listShape, elements: stringShape}, {name: "h", values: stringShape}, {name: "i", values: numberShape, measured: true},
		{name: "j", measured: true},
	}
	if got := index.rules[0].uses; !slices.Equal(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
