package input

import (
	"fmt"
	"strings"
	"testing"

	"earmark/engine"
)

// links shows a catalog's limits and what ties its resources together.
func links(c *engine.Catalog) string {
	var parts []string
	if c.HasTerms() {
		parts = append(parts, "terms:")
	}
	for r := range int32(c.Len()) {
		t, text := c.Terms(r), c.Resource(r).ID+"="
		if c.Capacity(r).Units >= 1e12 {
			text += "any"
		} else {
			text += string(c.Capacity(r).AppendDecimal(nil))
		}
		if t.HasTotal {
			text += "/" + string(t.Total.AppendDecimal(nil))
		}
		if t.Parent != "" {
			text += "<" + c.Resource(c.Parent(r)).ID
		}
		if t.CountsValue {
			text += "$"
		}
		if t.Caps != "" {
			text += fmt.Sprintf("(%s)", t.Caps)
		}
		parts = append(parts, text)
	}
	return strings.Join(parts, " ")
}

func TestTotalsParentsCountsAndCaps(t *testing.T) {
	type campaign struct {
		ID     int32
		Total  *float64
		Parent *int64
	}
	const chain = "id,parent\n0,\n1,0\n2,1\n3,2\n4,3\n"
	for _, c := range []struct {
		mode                   engine.TermsMode
		blank, file, want, say string
	}{
		{file: "id,capacity,total\na,5,700\nb,,30\nc,2,\nd,unlimited,Unlimited\ne,1,0\n", want: "a=5/700 b=any/30 c=2 d=any e=1/0"},
		{file: "id;Total\na;1.200,0\n", want: "a=any/1200"},
		{file: `[{"id":"a","capacity":5},{"id":"b","total":"7"},{"id":"c","capacity":1,"total":""}]`, want: "a=5 b=any/7 c=1"},
		{file: workbookOf("x", [][]any{{"id", "capacity", "total"}, {"a", nil, 9}}), want: "a=any/9"},
		{file: parquetOf([]campaign{{ID: 1, Total: new(2.5)}, {ID: 2, Parent: new(int64(1))}}), want: "terms: 1=any/2.5 2=any<1", say: "terms are on"},
		{file: "id,total\na,0.5\n", want: "terms: a=any/0.5", say: "a total has decimals"},
		{file: "id,capacity,total\na,,7\nb,,\n", want: "a=any/7 b=any", say: `neither a capacity nor a total, and so no limit: "b"`},
		{file: "id,capacity,total\na,,7\nb,,\n", blank: "0", want: "a=any/7 b=0"},
		{file: "id,capacity,total\na,5,\nb,,\n", want: "error: line 3: capacity is blank"},
		{file: "id,total,status\na,7,paused\nb,-1,\n", want: "a=0/7 b=any/0", say: `a negative total is taken as 0: "b"`},
		{file: "id,total\na,7\nb,lots\n", want: `error: line 3: total "lots"`},
		{file: "id,capacity,total\na,,7\nb,,3\nTotal,,10\n", want: `error: line 4: "Total" is the sum`},

		{mode: engine.TermsIgnored, file: "id,total,value\na,7,2\n", want: "a=any/7", say: "ignored without terms: value"},
		{mode: engine.TermsIgnored, file: "id,total\na,7.5\n", want: "error: decimals need terms"},
		{mode: engine.TermsIgnored, file: "id,total,parent\na,7,\nb,,a\n", want: "error: depend on the column parent"},
		{mode: engine.TermsIgnored, file: "id,total,counts\na,7,value\n", want: "error: depend on the column counts"},

		{file: "id,total,parent,counts,caps\nc,,a,Value,3 per user in 24h\na,500,,cost,\n", want: "terms: c=any<a$(3 per user in 24h) a=any/500", say: "terms are on"},
		{file: "id,parent,counts\na,,\nc,a,value\n", want: "terms: a=1 c=1<a$", say: `count costs, though a child counts value: "a"`},
		{file: "id,parent\n12,\n13,12.0\n", want: "terms: 12=1 13=1<12", say: "terms are on"},
		{file: chain, want: "terms: 0=1 1=1<0 2=1<1 3=1<2 4=1<3", say: "terms are on"},
		{file: chain + "5,4\n", want: `error: line 7: resource "5" has more than the limit of 4 levels`},
		{file: "id,parent\na,\nb,x\n", want: `error: line 3: resource "b" has the parent "x", which is not among the resources: give it a row`},
		{file: "id,parent\nAcme,\nb,acme\n", want: "error: differs in upper and lower case"},
		{file: "id,parent\nx,\na,b\nb,a\n", want: `error: line 3: resource "a" is its own parent`},
		{file: "id,counts\na,\nb,money\n", want: `error: line 3: counts "money" is neither`},

		{file: "id,capacity,totl\na,5,700\n", want: "error: line 2: there is \"totl\" but no \"total\""},
		{file: "id,capacity,Lifetime Budget\na,5,700\n", want: "error: --column total='Lifetime Budget'"},
		{file: "id,capacity,parent_id\na,5,\nb,5,a\n", want: "error: line 3: there is \"parent_id\" but no \"parent\""},
		{file: "id,capacity,parnet\nb,5,a\n", want: "error: --column parent=parnet"},
		{file: "id,capacity,count\na,5,value\n", want: "error: --column counts=count"},
		{file: "id,capacity,caps\na,5,\nb,5,1 per page; 3 per user 24h\n", want: `error: line 3: caps of "b": cap 2, "3 per user 24h": "24h" follows the attribute`},
		{file: "id,capacity,frequency_cap\na,5,3 per user\n", want: "error: --column caps=frequency_cap"},
		{file: "id,capacity,count,cap\na,5,3,4\n", want: "a=5", say: "ignored"},
	} {
		var notes, got string
		r := Flags{BlankCapacity: c.blank}.Reader(c.mode, "")
		r.Notify = func(note Note) { notes += note.Text + "\n" }
		path := save(t, c.file)
		err := r.Detect(func(r Reader) error {
			catalog, err := r.Resources(path)
			if err == nil {
				got = links(stored(t, catalog))
			}
			return err
		})
		if cause, refused := strings.CutPrefix(c.want, "error: "); refused {
			if err == nil || !strings.Contains(err.Error(), cause) {
				t.Errorf("%.200q\n got %s, %v", c.file, got, err)
			}
		} else if err != nil || got != c.want || !strings.Contains(notes, c.say) || c.say == "" && notes != "" {
			t.Errorf("%.200q\n got %s, %v\n%s", c.file, got, err, notes)
		}
	}
}

// stored returns the catalog as a worker finds it in a plan.
func stored(t *testing.T, catalog *engine.Catalog) *engine.Catalog {
	t.Helper()
	plan, err := engine.NewPlan(catalog, new(engine.Forecast), engine.PlanConfig{})
	if err != nil {
		t.Fatal(err)
	}
	return must(engine.UnmarshalPlan(must(plan.MarshalBinary()))).Catalog()
}
