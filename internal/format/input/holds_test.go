package input

import (
	"testing"
	"time"
)

func TestHoldsAndFollowUpsInTables(t *testing.T) {
	type event struct {
		ID, Kind, Eligible string
		Hold               *int32
		Size, Cost, Value  *float64
		Part               *float64
	}
	const header = "id,kind,eligible,hold,size,cost,value,part\n"
	const story = "{1,[a],size:6,hold:600} {kind:confirm,id:1,cost:0.31,value:2} {kind:release,id:1,size:2,part:7} {kind:finish,id:1}"
	const held = "{1,[a],hold:600}"
	checkReadings(t, []reading{
		{flags: "terms", want: story, arrivals: `{"id":1,"eligible":["a"],"hold":"10m","size":6}` + "\n" + `{"id":1,"kind":"confirm","cost":0.31,"value":2}` + "\n" +
			`{"id":1,"kind":"release","size":2,"part":7}` + "\n" + `{"id":1,"kind":"finish"}`},
		{flags: "terms", want: story, arrivals: header + "1,,a,10m,6,,,\n1,confirm,,,,0.31,2,\n1,release,,,2,,,7.0\n1,finish,,,,,,\n"},
		{flags: "terms", want: story, arrivals: "id;kind;resource;hold;size;cost;value;part\n1;;a;600,0;6;;;\n1;confirm;;;;0,31;2;\n1;release;;;2;;;7\n1;finish;;;;;;\n"},
		{flags: "terms", want: story, arrivals: parquetOf([]event{{ID: "1", Eligible: "a", Hold: new(int32(600)), Size: new(6.0)},
			{ID: "1", Kind: "confirm", Cost: new(0.31), Value: new(2.0)}, {ID: "1", Kind: "release", Size: new(2.0), Part: new(7.0)}, {ID: "1", Kind: "finish"}})},
		{flags: "terms", want: story, arrivals: workbookOf("x", [][]any{{"id", "kind", "eligible", "hold", "size", "cost", "value", "part"},
			{1, nil, "a", 600, 6}, {1, "confirm", nil, nil, nil, 0.31, 2}, {1, "release", nil, nil, 2, nil, nil, 7}, {1, "finish"}})},

		{flags: "detect", arrivals: "id,eligible,hold\n1,a,00:10:00\n", want: held},
		{flags: "detect", arrivals: workbookOf("x", [][]any{{"id", "eligible", "hold"}, {1, "a", 10 * time.Minute}}), want: held},
		{arrivals: "id,eligible,hold\n1,a,1 days 00:00:00.5\n2,a,\"1,800\"\n3,a,0\n4,a,\n", want: "{1,[a],hold:86400.5} {2,[a],hold:1800} {3,[a],hold:0} {4,[a]}"},
		{flags: ":hold=ttl", arrivals: "id,eligible,ttl\n1,a,PT10M\n", want: held},
		{flags: ":hold=ttl", arrivals: `{"id":1,"eligible":["a"],"ttl":600}`, want: held},
		{arrivals: "id,resource,hold\n1,a,\n1,b,10m\n", want: "{1,[a,b],hold:600}", says: "long table"},
		{arrivals: "id,resource,hold\n1,a,10m\n1,b,5m\n", want: "{1,[a,b],hold:600}", says: "differ in their hold"},
		{arrivals: "id,eligible,hold\n1,a,10:00\n", want: `error: line 2: hold "10:00" is not`},
		{arrivals: "id,eligible,hold\n1,a,yes\n", want: "error: --column hold= if"},
		{arrivals: "id,eligible,hodl\n1,a,10m\n", want: "error: --column hold=hodl"},
		{arrivals: "id,eligible,hold_for\n1,a,10m\n", want: "error: --column hold=hold_for"},
		{arrivals: "id,eligible,type\n1,a,\n1,,confirm\n", want: "error: --column kind=type"},
		{arrivals: "eligible,kind\na,\n,finish\n", want: "error: a finish needs the id"},

		{flags: "terms", arrivals: "id,eligible,part\n1,a,brake\n", want: "{1,[a],attributes:{part:brake}}", says: "attributes"},
		{flags: "terms", arrivals: "id,eligible,kind,part\n1,a,,brake\n", want: "{1,[a],attributes:{part:brake}}"},
		{flags: "terms", arrivals: "id,kind,cost,os\n1,,,mac\n1,confirm,0.5,\n", want: "{1,attributes:{os:mac}} {kind:confirm,id:1,cost:0.5}", says: "attributes"},
		{flags: "terms", arrivals: "id,kind,cost\n1,,2\n", want: "error: line 2: there is a cost but no resource"},
	})
}
