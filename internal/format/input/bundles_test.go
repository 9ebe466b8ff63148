package input

import (
	"fmt"
	"strings"
	"testing"

	"earmark/engine"
)

func TestBundlesInTables(t *testing.T) {
	const long, stay = "read as a long table", "{1,[{resources:[a,b],value:420}]}"
	checkReadings(t, []reading{
		{flags: "detect", arrivals: `{"id":1,"eligible":[{"resources":["a","b"]}]}`, want: "{1,[{resources:[a,b]}]}", says: "terms are on"},
		{flags: "detect", arrivals: "id,resource,offer\n1,a,x\n2,a,x\n1,c,\n1,b,x\n1,a,y\n",
			want: "{1,[{resources:[a,b]},c,{resources:[a]}]} {2,[{resources:[a]}]}", says: `line 2 has "offer", so terms are on`},
		{flags: "terms", arrivals: "id,resource,offer\n1,a,10\n1,b,2\n1,c,10\n", want: "{1,[{resources:[b]},{resources:[a,c]}]}", says: long},
		{flags: "terms", arrivals: "id,resource,offer,value\n1,a,0,420\n1,b,0,420\n", want: stay, says: "counts once"},
		{flags: "terms", arrivals: "id,resource,offer,value\n1,a,0,\n1,b,0,420\n", want: stay, says: long},
		{flags: "terms", arrivals: "id,resource,offer,value\n1,a,0,200\n1,b,0,220\n", want: `error: arrival "1": the rows of one offer differ in value`},
		{flags: "terms", arrivals: "id,resource,offer,cost\n1,a,0,40\n1,b,0,\n", want: "{1,[{resources:[{a,cost:40},b]}]}", says: "cost is blank"},
		{flags: "terms", arrivals: "id,resource,offer\n1,a,0\n1,b,0\n1,a,0\n", want: "{1,[{resources:[a,b]}]} {1,[a]}", says: "charged once"},
		{flags: "terms", arrivals: "id,resource,offer\n1,a,0\n1,,0\n", want: "error: a row of an offer has no resource"},
		{flags: "terms :offer=option", arrivals: "id,eligible,option\n1,a,0\n", want: "{1,[{resources:[a]}]}"},
		{flags: "detect", arrivals: "id,eligible,Offer\n1,a,0\n1,b,0\n", want: "{1,[{resources:[a,b]}]}", says: long},
		{flags: "detect", arrivals: `[{"id":1,"resource":"a","offer":0},{"id":1,"resource":"b","offer":0}]`, want: "{1,[{resources:[a,b]}]}", says: long},
		{flags: "terms", arrivals: "id,eligible,offer\n1,a,0\n1,b,0\n2,a|b,\n", want: "error: line 4: a table with an offer column needs one resource"},
		{flags: "terms", arrivals: "id,resource,offer_id\n1,a,0\n1,b,0\n", want: "error: --column offer=offer_id"},
		{arrivals: "id,resource,offer\n1,a,0\n1,b,0\n", want: "error: line 2: rows that share an offer are a bundle"},
		{arrivals: `{"id":1,"eligible":[{"resources":["a","b"]}]}`, want: "error: a bundle needs"},
		{flags: "terms", arrivals: linesOf("id,resource,offer\n", engine.MaxParts+1, func(i int) string { return fmt.Sprint("1,", i, ",0\n") }),
			want: "error: limit of 400"},

		// An offer may also be a discount code.
		{flags: "terms", arrivals: "id,eligible,offer\n1,a,SUMMER\n2,a|b,\n", want: "{1,[a],attributes:{offer:SUMMER}} {2,[a,b]}", says: "attributes"},
		{flags: "detect", arrivals: `{"id":1,"eligible":["a"],"offer":{"code":"SUMMER"}}`, want: "{1,[a]}"},
		{flags: "terms :offer=", arrivals: "id,resource,offer\n1,a,x\n1,b,x\n", want: "{1,[a,b],attributes:{offer:x}}", says: long},

		{flags: "terms", arrivals: "id;eligible\n1;[{'resources': [a, b], 'value': 420}]\n", want: stay},
		{flags: "terms", arrivals: "id;eligible\n1;[{'resource': None, 'resources': array(['a', 'b'], dtype=object), 'value': 420.0}]\n", want: stay},
		{flags: "terms", arrivals: "id;eligible\n1;[{'resources': [a, NULL]}]\n", want: "error: one of its resources is not"},
		{flags: "terms", arrivals: "id;eligible;cost\n1;[{'resources': [a, b]}, c];2\n", want: "{1,[{resources:[a,b],cost:2},{c,cost:2}]}"},
		{flags: "terms", resources: "id\na\n", forecast: "resource,offer\na,0\n", want: "error: write a bundle in one cell"},
	})
}

func TestBundlesInAForecast(t *testing.T) {
	const resources = "id,capacity,parent,targeting\na,5,all,\nb,5,,\nall,9,,RULE\n"
	const rows = `{"count":2,"at":0.5,"value":6,"eligible":[{"resources":["a","b"]},"b",{"resources":["a","gone"]}]}` + "\n" +
		`{"count":3,"at":0.75,"eligible":[{"resources":["b",{"resource":"a","cost":2}]}]}`
	const want = "[1] [{0 [{0 {1000000000 3000000000}} {1 {1000000000 3000000000}}]}] 0.5 2; " +
		"[] [{0 [{1 {1000000000 1000000000}} {0 {2000000000 2000000000}}]}] 0.75 3; "
	bounds := `{"history_from":"2026-03-02T00:00:00Z","history_to":"2026-03-03T00:00:00Z",`
	// A rule that reads the time has the rows kept as messages, and resolved again.
	for _, rule := range []string{"", "hour() < 24"} {
		var warnings string
		r := Reader{Terms: engine.TermsUsed, DropUnknown: true, Notify: func(note Note) {
			if note.Warning {
				warnings += note.Text
			}
		}}
		catalog := must(r.Resources(save(t, strings.Replace(resources, "RULE", rule, 1))))
		forecast := must(r.Forecast(save(t, bounds+rows[1:]), catalog))
		var got string
		for i := range forecast.Rows() {
			row := forecast.Row(i)
			got += fmt.Sprintf("%v %v %v %v; ", row.Eligible, row.Bundles, row.At, row.Count)
		}
		if got != want || warnings != `dropped, as the resources file lacks them: "gone"` {
			t.Errorf("with the rule %q\n got %s\nwant %s\n%s", rule, got, want, warnings)
		}
	}
	checkReadings(t, []reading{
		{flags: "detect", resources: "id\na\n", forecast: `{"eligible":[{"resources":["a","gone"]}]}`, want: `error: line 1: unknown resource "gone"`},
	})
}
