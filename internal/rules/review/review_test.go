package review

import (
	"fmt"
	"strings"
	"testing"

	"earmark/engine"
	"earmark/internal/format/message"
)

// reviewOf gives rule i to the resource ri.
func reviewOf(t *testing.T, rules ...string) *Review {
	t.Helper()
	var resources []engine.Resource
	var terms []engine.Terms
	for i, rule := range rules {
		resources = append(resources, engine.Resource{ID: fmt.Sprint("r", i)})
		terms = append(terms, engine.Terms{Targeting: rule})
	}
	catalog, err := engine.NewCatalogWithTerms(resources, terms)
	if err != nil {
		t.Fatal(err)
	}
	r, err := New(catalog)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func add(t *testing.T, r *Review, fields string, count float64) {
	t.Helper()
	m, err := new(message.Decoder).Decode([]byte(`{"id":"a",` + fields + `}`))
	if err != nil {
		t.Fatal(err)
	}
	r.Add(m, 0, count)
}

func said(r *Review) string {
	warnings, err := r.Findings()
	if err != nil {
		warnings = append(warnings, "refused: "+err.Error())
	}
	return strings.Join(warnings, "\n")
}

// Nine in ten arrivals have the usual attributes, and the rest the odd ones.
func TestFindings(t *testing.T) {
	const orders = `the targeting of "r0" orders the text of `
	const cannot = `refused: the targeting of "r0" cannot work on these arrivals: `
	for _, c := range []struct{ rule, usual, odd, want string }{
		{`zip != '10001'`, `"zip":10115`, `"zip":10001`, cannot + `the attribute "zip" is a number, where the rule needs a string: leave out the quotes`},
		{`!(zip in ['02134', '10115'])`, `"zip":10115`, ``, cannot + `the attribute "zip" is a number`},
		{`age >= 18`, `"age":"31"`, `"age":"n/a"`, cannot + `the attribute "age" is a string, where the rule needs a number: mend the cell or the value that is no number, or convert the attribute with int() or double()`},
		{`age == 18`, `"age":"31"`, `"age":"n/a"`, cannot + `the attribute "age" is a string, where the rule needs a number: put the rule's values in quotes`},
		{`age >= '18'`, `"age":"30"`, `"age":"9"`, "refused: " + orders + `"age", such as "9", against '18': as text`},
		{`'18' <= age`, `"age":"unknown"`, `"age":"100"`, "refused: " + orders + `"age", such as "100"`},
		{`low < high`, `"low":"1","high":"2"`, `"low":"9","high":"10"`, "refused: " + orders + `"low", such as "9", against "high"`},
		{`due < '2026-02-01'`, `"due":"25.01.2026"`, ``, "refused: " + orders + `"due", such as "25.01.2026", against '2026-02-01': only dates`},
		{`due >= date()`, `"due":"1/25/26"`, `"due":"2026-01-25"`, "refused: " + orders + `"due", such as "1/25/26", against date()`},
		{`due < '01.02.2026'`, `"due":"25.01.2026"`, ``, "refused: " + orders + `"due"`},
		{`income > '5000'`, `"income":"60000"`, `"income":"4000"`, orders + `"income", such as "60000"`},
		{`zip >= '01000' && zip <= '19999'`, `"zip":"02134"`, `"zip":"80331"`, ``},
		{`due < '2026-02-01' && due >= date()`, `"due":"2026-01-25"`, `"due":"2026-03-01T10:00:00Z"`, ``},
		{`int(age) >= 18 && name < 'M'`, `"age":"100","name":"Al"`, `"age":"9","name":"7"`, ``},
		{`member`, `"member":1`, `"member":0`, cannot + `the attribute "member" is a number, where the rule needs a boolean`},
		{`tags != 'golf'`, `"tags":["golf"]`, `"tags":[]`, cannot + `the attribute "tags" is a list of strings, where the rule needs a string: write 'x' in list`},
		{`'golf' in tags`, `"tags":"golf|jazz"`, ``, cannot + `the attribute "tags" is a string, where the rule needs a list of strings`},
		{`!('7' in ids)`, `"ids":[7,8]`, `"ids":[]`, cannot + `the attribute "ids" is a list of numbers, where the rule needs a list of strings`},
		{`ids.all(i, i != '7' && i != own)`, `"ids":[8],"own":1`, `"ids":[9],"own":1`, cannot + `the attribute "ids" is a list of numbers`},
		{`code.lowerAscii() == 'a'`, `"code":1`, `"code":2`, cannot + `the attribute "code" is a number`},
		{`version(app) > '1.9'`, `"app":1.2`, `"app":1.9`, `refused: the targeting of "r0" fails on every arrival: a version must be a string`},
		{`low < high`, `"low":1,"high":"9"`, `"low":1,"high":"x"`, `refused: the targeting of "r0" fails on every arrival: a function or an operator does not take these types: "low" is a number, "high" is a string`},

		{`zip in ['02134', '10115']`, `"zip":10115`, `"zip":"02134"`, `in 90% of the arrivals that meet the targeting of "r0", the attribute "zip" is a number`},
		{`clicks / views > 0.25`, `"clicks":1,"views":2`, `"clicks":1,"views":0`, `in 10% of the arrivals that meet the targeting of "r0", division by zero`},
		{`{'DE': true}[country]`, `"country":"DE"`, `"country":"FR"`, `in 10% of the arrivals that meet the targeting of "r0", no such key: FR`},
		{`city == 'Bonn'`, `"City":"Bonn"`, `"City":"Ulm"`, `the targeting of "r0" cannot work on these arrivals: the attribute "city" is missing, and arrivals have "City"`},
		{`!has(attributes.user_id) || user_id != 7`, `"user_id":1`, `"userId":7`, `in 10% of the arrivals that meet the targeting of "r0", the attribute "user_id" is missing, and arrivals have "userId"`},
		{`city.contains('o')`, `"town":"Bonn"`, `"city":"Bonn"`, `in 90% of the arrivals that meet the targeting of "r0", the attribute "city" is missing`},
		{`has(attributes.city)`, ``, ``, `no arrival has the attribute "city", named in the targeting of "r0"`},
		{`hour >= 9`, ``, ``, `no arrival has the attribute "hour", named in the targeting of "r0" (the arrival's own time is hour()`},

		{`price * 1.2 > 5.0`, `"price":10`, `"price":10.5`, ``},
		{`age >= 18`, `"age":31`, ``, ``},
		{`!has(attributes.age) || age >= 18`, ``, `"age":31`, ``},
		{`zip in ['10001', 10001]`, `"zip":10115`, `"zip":"02134"`, ``},
		{`type(zip) == string && zip != '10001'`, `"zip":10115`, `"zip":10001`, ``},
		{`string(zip) != '10001'`, `"zip":10115`, `"zip":10001`, ``},
		{`views > 0 && clicks / views > 0.25`, `"clicks":1,"views":2`, `"clicks":1,"views":0`, ``},
		{`city == City`, `"city":"a","City":"a"`, `"city":"a","City":"b"`, ``},
		{`hour() > 5 && now() > timestamp(0)`, ``, ``, ``},
	} {
		for _, list := range []string{``, `"eligible":["r0","r1","unknown"],`} {
			r := reviewOf(t, c.rule, "")
			add(t, r, list+`"attributes":{`+c.usual+`}`, 0.9)
			add(t, r, list+`"attributes":{`+c.odd+`}`, 0.1)
			add(t, r, `"eligible":["r1"],"attributes":{"zip":"10001","age":true}`, 50)
			if got := said(r); !strings.HasPrefix(got, c.want) || (got == "") != (c.want == "") || strings.Contains(got, "\n") {
				t.Errorf("%s %s\n got %s\nwant %s", c.rule, list, got, c.want)
			}
		}
	}
}

func TestManyFindingsAreFewLines(t *testing.T) {
	var rules []string
	for i := range 1000 {
		rules = append(rules, fmt.Sprintf("zip != '%d' && segment%d && app > '1.%d'", i, i%100, i))
	}
	r := reviewOf(t, rules...)
	add(t, r, `"attributes":{"zip":1,"app":"1.2"}`, 1)
	warnings, err := r.Findings()
	if len(warnings) != named+1 || len(r.Doubts()) != 2*named+1 || !strings.Contains(fmt.Sprint(err), `"r3", "r4" and 995 more cannot work`) {
		t.Errorf("got %d doubts, %q and %v", len(r.Doubts()), warnings, err)
	}
}

func TestAQuantityInQuotesIsDoubtedWithoutTraffic(t *testing.T) {
	doubts := reviewOf(t, `age >= '18'`, `zip >= '01000' && zip < '20000'`, `age == '18'`).Doubts()
	if len(doubts) != 1 || !strings.HasPrefix(doubts[0], `targeting of "r0": it orders text by '18'`) {
		t.Errorf("got %q", doubts)
	}
}
