package input

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"earmark/engine"
	"earmark/internal/format/message"
)

var withTerms = Reader{Terms: engine.TermsUsed, Flags: Flags{BlankCapacity: "1"}}

func showTerms(path string) (string, error) {
	catalog, err := withTerms.Resources(path)
	if err != nil {
		return "", err
	}
	var rows []string
	for r := range int32(catalog.Len()) {
		t := catalog.Terms(r)
		rows = append(rows, fmt.Sprintf("%s=%s×%s [%s] %d-%d %t %d", catalog.Resource(r).ID, catalog.Capacity(r).AppendDecimal(nil),
			engine.Amount{}.Add(t.Value).AppendDecimal(nil), t.Targeting, t.Start/1e9, t.End/1e9, t.Even, t.Priority))
	}
	return strings.Join(rows, "; "), nil
}

func showBodies(path string) (string, error) {
	var rows []byte
	err := withTerms.Arrivals(path, func(a *message.Arrival) error { rows = a.AppendJSON(rows); return nil })
	return string(rows), err
}

func showRows(path string) (string, error) {
	catalog, err := engine.NewCatalogWithTerms([]engine.Resource{{ID: "a"}, {ID: "b"}}, []engine.Terms{{Value: engine.Unit, Targeting: "age > 17"}, {Value: 2 * engine.Unit}})
	if err != nil {
		return "", err
	}
	forecast, err := withTerms.Forecast(path, catalog)
	if err != nil {
		return "", err
	}
	var rows []string
	for i := range forecast.Rows() {
		rows = append(rows, fmt.Sprint(forecast.Row(i)))
	}
	return strings.Join(rows, " "), nil
}

var sameTerms = []struct {
	read  reader
	want  string
	files []string
}{
	{showTerms, `a=1200.5×2.5 [x in ["1", "2"]] 1772323200-1772409600 true -1; b=999999999999999.999999999×1 [] 0-0 false 0`, []string{
		"id,capacity,value,targeting,start,end,pacing,priority\n" + `a,"1,200.50",2.500,"x in [""1"", ""2""]",2026-03-01,2026-03-02T00:00:00Z,even,-1` + "\nb,999999999999999.999999999\n",
		"Priority;ID;Capacity;Value;Start;End;Pacing;Targeting\n" + `-1,0;a;1.200,5;2,5;01.03.2026;02.03.2026;Even;"x in [""1"", ""2""]"` + "\n;b;999999999999999,999999999;;0001-01-01;9999-12-31;ASAP;\n",
		`[{"id":"a","capacity":1.2005e3,"value":"2.5","targeting":"x in [\"1\", \"2\"]","start":1772323200,"end":"2026-03-02","pacing":"even","priority":-1},
		  {"id":"b","capacity":999999999999999.999999999,"value":null,"targeting":" "}]`,
	}},
	{showTerms, `a=1.2×1 [] 0-0 false 0; b=1×1 [] 0-0 false 0`, []string{"id,capacity\na,1.200\nb,\n", "id;capacity\na;1,200\nb;1,0\n"}},
	{showBodies, `{"id":"1","eligible":[{"resource":"a","cost":0.4},"b"],"size":1200,"value":2.5}{"id":"2","eligible":[]}`, []string{
		"id,eligible,size,value\n" + `1,"[{""resource"":""a"",""cost"":0.4},""b""]","1,200",2.5` + "\n2,,,\n",
		"id;Value;Size;eligible\n1;2,5;1200;[{'resource': 'a', 'cost': 0.4, 'value': None}, 'b']\n2;;;[]\n",
		`{"ID":1,"Size":1200,"Value":2.5,"Eligible":[{"Resource":"a","Cost":0.4},"b"]}` + "\n" + `{"id":2,"eligible":[]}`,
	}},
	{showBodies, `{"id":"1","attributes":{"Zip":"007","code":"12","age":31.5,"new":true,"likes":["it's",2]}}{"id":"2"}`, []string{
		"id,Zip,code,age,new,likes\n" + `1,007,"""12""",31.5,TRUE,"[""it's"",2]"` + "\n2\n",
		";id;attributes.Zip;code;age;new;likes\n" + `0;1;007;"""12""";31,5;True;['it\'s', 2]` + "\n1;2;;;;;\n",
		"id,attributes,likes\n" + `1,"{'Zip': '007', 'code': '12', 'age': 31.5, 'new': True}","[""it's"", 2]"` + "\n2,{},\n",
	}},
	{showRows, `{[1] [{3000000000 6000000000}] [] -1 1} {[0 1] [] [] 0.25 1200}`, []string{
		`{"size":3}` + "\n" + `{"count":1200,"at":0.25,"attributes":{"age":31}}`,
		"count;at;age;size\n1.200;0,25;31;\n1,0;;;3\n",
	}},
	{showRows, `{[1] [] [] -1 2.5}`, []string{"eligible,count\na|b,2.5\n"}},
}

func TestVariantsOfTermsGiveTheCleanResult(t *testing.T) {
	for _, group := range sameTerms {
		for _, content := range group.files {
			if got, err := group.read(save(t, content)); err != nil || got != group.want {
				t.Errorf("%s\n got %s, %v\nwant %s", content, got, err, group.want)
			}
		}
	}
}

func TestBadTermsNameLineAndCause(t *testing.T) {
	for _, bad := range []struct {
		read    reader
		content string
		line    int
		cause   string
	}{
		{showResources, "id,capacity\na,1.5\n", 2, "decimals need terms"},
		{showArrivals, "id;eligible\n1;[{'resource': 'a', 'cost': 2}]\n", 2, "give --terms or --no-terms"},
		{showArrivals, "id,country\n1,DE\n", 0, "needs --terms"},
		{showTerms, "id\tcapacity\na\t1.200\nb\t7\n", 2, "could be 1200 or 1.2"},
		{showTerms, "id,capacity\na,0.1\nb,0.2\nTotal,0.3\n", 4, "sum of the rows above"},
		{showTerms, "id,value\na,1\nb,-2\n", 3, `value "-2" is negative`},
		{showTerms, "id,value\na,inf\n", 2, `value "inf" is not a number`},
		{showTerms, "id,value\na,1e10\n", 2, "more than the limit"},
		{showTerms, "id,priority\na,1.5\n", 2, "not a whole number"},
		{showTerms, "id,pacing\na,evenly\n", 2, `neither "asap" nor "even"`},
		{showTerms, "id,start,end\na,2026-03-01,2026-03-01\n", 2, "end must be after start"},
		{showTerms, "id,start\na,46082\n", 2, "day number"},
		{showTerms, "id,end\na,01/02/2026\n", 2, "end: time"},
		{showTerms, "id,targeting\na,x > 1\n\nb,x = 1\n", 4, `targeting of "b": column 3`},
		{showTerms, `{"id":"a","targeting":{"country":"DE"}}`, 1, "targeting is not a string"},
		{showTerms, "id,value,value\n", 1, "two columns"},
		{showBodies, "id,size\n1,2\n2,-1\n", 3, `size "-1" is negative`},
		{showBodies, "id;value\n1;1,200\n", 2, "could be 1200 or 1.2"},
		{showBodies, "id,value\n1,\"1,200\"\n2,\"2,5\"\n", 3, "another decimal mark"},
		{showBodies, "id,size,eligible\n1,2\n", 2, "no cell for eligible"},
		{showBodies, "id,likes\n1,['golf]\n", 2, "is not a list"},
		{showRows, `{"at":1.5}`, 1, "not a share"},
		{showRows, `{"eligible":[{"resource":"z","cost":1}]}`, 1, `unknown resource "z"`},
	} {
		_, err := bad.read(save(t, bad.content))
		if placed, ok := errors.AsType[*Error](err); !ok || placed.Line != bad.line || !strings.Contains(err.Error(), bad.cause) {
			t.Errorf("%q: got %v; want line %d: %s", bad.content, err, bad.line, bad.cause)
		}
	}
}

func TestNotes(t *testing.T) {
	const plainResources, oneRow = "id\na\n", "eligible\na\n"
	for _, c := range []struct {
		terms                         engine.TermsMode
		resources, forecast, arrivals string
		want                          []string
	}{
		{engine.TermsIgnored, "id,Value,owner,start\na,x,y,z\n", `{"eligible":["a"],"count":1,"at":0}`, `{"id":1,"eligible":[],"size":{}}` + "\n" + `{"id":2,"eligible":[],"size":2}`,
			[]string{`columns ignored: "owner"`, "ignored without terms: value, start", "every capacity is 1", "ignored without terms: at", "ignored without terms: size"}},
		{engine.TermsUsed, "id,priority,end,targeing\na,1,2026-03-31,x\nb,,,\n", oneRow, "id,depots\n1,a\n2,\n3,\n",
			[]string{`columns ignored: "targeing"`, "every capacity is 1", `blank priority go after all others: 1, such as "b"`, "the day itself is left out", `attributes: "depots"`, "line 3 has neither"}},
		{engine.TermsUsed, "id,targeting\na,contry == 1\nb,country == 2\nc,country == 1\n", `{"attributes":{"country":1}}`, "",
			[]string{`attribute "contry", named in the targeting of "a"`, `admitted by the targeting of "a", "b"`}},
		{engine.TermsUsed, "id,capacity,priority,parent\na,1,1,p\np,1,,\n", oneRow, "", nil},
		{engine.TermsUsed, plainResources, oneRow, "id,eligible,size\n1,a,2\n", nil},
	} {
		var notes []string
		files := Reader{Terms: c.terms, Notify: func(note Note) { notes = append(notes, note.Text) }}
		catalog, err := files.Resources(save(t, c.resources))
		if err == nil {
			_, err = files.Forecast(save(t, c.forecast), catalog)
		}
		if err == nil {
			err = files.Arrivals(save(t, c.arrivals), func(*message.Arrival) error { return nil })
		}
		if err != nil || len(notes) != len(c.want) {
			t.Fatalf("got %q, %v; want %q", notes, err, c.want)
		}
		for i, want := range c.want {
			if !strings.Contains(notes[i], want) {
				t.Errorf("got %q, want %q", notes[i], want)
			}
		}
	}
}
