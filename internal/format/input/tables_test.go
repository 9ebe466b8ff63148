package input

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"earmark/engine"
	"earmark/internal/format/message"
)

// A reading is what a command with some flags makes of its files.
type reading struct {
	flags                         string // terms or detect in place of --no-terms, drop, market=NAME, zone=, order=, blank=, text=, ignore=, and the values of --column after a colon
	resources, forecast, arrivals string
	want                          string // the result, or "error: " and part of the error
	says                          string // parts of notes, with & between them; empty for none at all
}

func (c reading) run(t *testing.T) (result string, notes string, err error) {
	r := Flags{}.Reader(engine.TermsIgnored, "")
	r.Notify = func(note Note) { notes += map[bool]string{true: "warning: "}[note.Warning] + note.Text + "\n" }
	for flag := range strings.FieldsSeq(c.flags) {
		if mode, named := map[string]engine.TermsMode{"terms": engine.TermsUsed, "detect": engine.TermsUnstated}[flag]; named {
			r.Terms = mode
		}
		r.DropUnknown = r.DropUnknown || flag == "drop"
		switch name, value, _ := strings.Cut(flag, "="); name {
		case "market":
			r.Market = value
		case "zone":
			r.Zone = must(LoadZone(value))
		case "order":
			r.DateOrder = message.DateOrder(value)
		case "blank":
			r.BlankCapacity = value
		case "text":
			r.TextColumns = append(r.TextColumns, value)
		case "ignore":
			r.IgnoredColumns = append(r.IgnoredColumns, value)
		}
		if column, ok := strings.CutPrefix(flag, ":"); ok {
			r.Columns = append(r.Columns, column)
		}
	}
	err = r.Detect(func(r Reader) (err error) {
		result, err = c.read(t, r)
		return err
	})
	return result, notes, err
}

func (c reading) read(t *testing.T, r Reader) (result string, err error) {
	var markets []Market
	if c.resources != "" {
		markets, err = r.Markets(save(t, c.resources))
	}
	if err == nil && c.forecast != "" {
		err = r.Drafts(save(t, strings.TrimPrefix(c.forecast, "(0 bytes)")), markets)
	}
	var parts []string
	for _, m := range markets {
		if m.Name != "" {
			parts = append(parts, m.Name+":")
		}
		for i := range int32(m.Catalog.Len()) {
			parts = append(parts, fmt.Sprintf("%s=%s", m.Catalog.Resource(i).ID, m.Catalog.Capacity(i).AppendDecimal(nil)))
		}
		for i := int32(0); m.Draft != nil && int(i) < m.Draft.Listed.Len(); i++ {
			parts = append(parts, fmt.Sprintf("%v=%v", m.Draft.Listed.Eligible(i), m.Draft.Listed.Count(i)))
		}
	}
	if err == nil && c.arrivals != "" {
		err = r.Arrivals(save(t, c.arrivals), func(a *message.Arrival) error {
			parts = append(parts, strings.NewReplacer(`"`, "", "eligible:", "", "resource:", "", "{id:", "{").Replace(strings.ReplaceAll(string(a.AppendJSON(nil)), `"`, "")))
			return nil
		})
	}
	return strings.Join(parts, " "), err
}

func checkReadings(t *testing.T, readings []reading) {
	t.Helper()
	for _, c := range readings {
		got, notes, err := c.run(t)
		if cause, refused := strings.CutPrefix(c.want, "error: "); refused {
			if err == nil || !strings.Contains(err.Error(), cause) {
				t.Errorf("%q\n got %s, %v", c, got, err)
			}
			continue
		}
		unsaid := slices.ContainsFunc(strings.Split(c.says, " & "), func(part string) bool { return !strings.Contains(notes, part) })
		if err != nil || got != c.want || unsaid || (c.says == "" && notes != "") {
			t.Errorf("%q\n got %s, %v\n%s", c, got, err, notes)
		}
	}
}

func TestNoNumberIsDefaultedInSilence(t *testing.T) {
	const a = "id\na\n"
	checkReadings(t, []reading{
		{resources: "id,couriers\na,5\n", want: "error: --column capacity=couriers"},
		{resources: "id;Beds free\na;1.200\nb;\n", want: "error: --column capacity='Beds free'"},
		{resources: `{"id":"a","seats":5}`, want: "error: --column capacity=seats"},
		{flags: "terms", resources: "id,value,spend\na,2,$5.50\n", want: "error: --column capacity=spend"},
		{resources: a, forecast: "eligible,orders\na,5\n", want: "error: --column count=orders"},
		{flags: "terms", resources: a, forecast: `{"eligible":["a"],"orders":5}`, want: "error: --column count=orders"},
		{flags: "terms", resources: a, forecast: "eligible,orders\na,5\n", want: "a=1 [0]=1", says: "--column count=NAME"},
		{flags: ":capacity=", resources: "id,couriers,budget\na,5,6\n", want: "a=1", says: `ignored: "couriers", "budget"`},
		{resources: "id,zip,name\na,10115,x\n", want: "a=1", says: "every capacity is 1"},
		{resources: ",id\n0,a\n", want: "a=1"},
		{resources: "id,capacity\na,5\nb,\n", want: "error: line 3: capacity is blank in 1 of 2 rows"},
		{resources: "id,capacity\na,\n", want: "a=1", says: "warning: capacity is blank"},
		{resources: `[{"id":"a"},{"id":"b","capacity":2}]`, want: "error: --blank-capacity"},
		{resources: a, forecast: "eligible,count\na,\na,2\n", want: "a=1 [0]=3", says: "warning: count is blank"},
		{flags: "terms", resources: "id,value\na,2\nb,\n", want: "a=1 b=1", says: "value is blank, and taken as 1"},
		{flags: "terms", resources: "id,value,parent\na,,\nb,2,a\n", want: "a=1 b=1"},
		{flags: "terms", resources: "id,value,parent\n12,,\n13,2,12.0\n", want: "12=1 13=1"},
		{flags: "terms", resources: "id,value,parent\na,,\nb,2,a\nc,,a\n", want: "a=1 b=1 c=1", says: "in 1 of 3 rows, the first on line 4"},
		{flags: "terms market=y", resources: "id,value,parent,market\na,,,x\nb,2,a,x\na,,,y\n", want: "y: a=1", says: "in 1 of 3 rows, the first on line 4"},
		{resources: a, forecast: "(0 bytes)", want: "a=1", says: "warning: the forecast is empty"},
		{flags: "terms", resources: a, forecast: "eligible,count\n", want: "a=1", says: "warning: the forecast is empty"},
	})
}

func TestColumns(t *testing.T) {
	type visit struct {
		ID   int32
		User struct{ Age uint8 }
	}
	const timed = "{1,[a],time:2026-03-02T00:00:00Z}"
	checkReadings(t, []reading{
		{flags: ":capacity=Couriers", resources: "id,couriers\na,5\n", want: "a=5"},
		{flags: ":id=depot,capacity=seats", resources: `{"Depot":"a","seats":5}`, want: "a=5"},
		{flags: ":capacity=seats", resources: "id,capacity,seats\na,1,5\n", want: "a=5", says: `ignored: "capacity"`},
		{flags: ":capacity=seats", resources: `{"id":"a","seats":5,"capacity":1}`, want: "a=5", says: "capacity (set aside)"},
		{flags: ":capacity=seats blank=1", resources: `[{"id":"a"},{"id":"b","seats":5}]`, want: "a=1 b=5"},
		{flags: "terms :capacity=value", resources: "id,value\na,2.5\n", want: "a=2.5"},
		{flags: ":id=courier :id=order :eligible=courier :count=n", resources: "courier\na\n", forecast: "courier,n\na,4\n",
			arrivals: "order,courier\n1,a\n", want: "a=1 [0]=4 {1,[a]}"},
		{flags: ":resources.id=resource", resources: "resource\na\n", arrivals: "id,resource\n1,a\n", want: "a=1 {1,[a]}"},
		{flags: ":id=resource", arrivals: "id,resource\n1,a\n", want: "{1,[a]}", says: "the usual one is read"},
		{flags: ":id=order", arrivals: "id,order,eligible\n0,1,a\n", want: "{1,[a]}", says: "not from the column of that name"},
		{flags: "terms :size=nights :value=nights", arrivals: "id,nights\n1,3\n", want: "{1,size:3,value:3}", says: "neither"},
		{flags: ":time=ts :time=timestamp", arrivals: "id,eligible,timestamp\n1,a,2026-03-02\n", want: timed},
		{arrivals: "id,eligible,timestamp\n1,a,2026-03-02\n", want: "{1,[a]}", says: "--column time=timestamp"},
		{arrivals: `{"id":1,"eligible":["a"],"created_at":"2026-03-02"}`, want: "{1,[a]}", says: "--column time=created_at"},
		{flags: "terms", arrivals: "id,Date\n1,x\n", want: "{1,attributes:{Date:x}}", says: "--column time=Date"},
		{flags: "terms :attributes=user", arrivals: parquetOf([]visit{{ID: 1}}), want: "{1,attributes:{Age:0}}", says: "attributes"},
		{flags: "terms :size=user.age", arrivals: parquetOf([]visit{{ID: 1}}), want: "{1,size:0}", says: "neither"},
		{flags: ":value=price", resources: "id,price\na,2\n", want: "a=1", says: "ignored without terms: value"},
		{flags: "terms :value=prize", resources: "id,capacity\na,2\n", want: "a=2", says: `warning: it has no column "prize"`},
		{flags: ":capacity=seets", resources: "id,seats\na,5\n", want: `error: no column "seets" for --column capacity; its columns are "id", "seats"`},
		{flags: ":time=ts", arrivals: `{"id":1,"eligible":[]}`, want: `error: no column "ts"`},
		{flags: ":seats=capacity", resources: "id\na\n", want: "error: the field comes first"},
		{flags: ":capacity", resources: "id\na\n", want: "error: write FIELD=NAME"},
		{flags: ":id=x :id=y", resources: "x,y\na,b\n", want: "error: --column resources.id=NAME"},
		{resources: "depot,capacity\na,5\n", want: "error: --column id=NAME"},
	})
}

func TestListsAsProgramsPrintThem(t *testing.T) {
	for want, cells := range map[string][]string{
		"a b": {"a|b", "{a,b}", `{"a",b,NULL}`, "[a, b]", "['a' 'b']", "['a'\n 'b']", `["a", 'b',]`, "('a', 'b')", "{'a', 'b'}", "a,b", "a; b",
			"[np.str_('a'), np.str_('b')]", "array(['a', 'b'], dtype='<U1')", "[None 'a' 'b']"},
		"1 20":     {"{1,20}", "[1, 20]", "[ 1 20]", "[ 1. 20.]", "(1, 20)", "[np.int64(1), np.int64(20)]"},
		"":         {"{}", "[]", "{NULL}", "[NULL]", "set()", "()"},
		"007 1e5":  {"{007,1e5}", "[007, 1e5]"},
		`a|b c,"é`: {`{"a|b","c,\"é"}`, `['a|b', 'c,"\xe9']`, `["a|b","c,\"\u00e9"]`},
		"Room (2)": {"Room (2)", "[Room (2)]"},
		"x, y":     {"x, y|"},
		"[a] [b]":  {"[a]|[b]"},
	} {
		for _, cell := range cells {
			sets, err := Reader{}.Sets(save(t, "eligible\n\""+strings.ReplaceAll(cell, `"`, `""`)+"\"\n"), 1)
			if err != nil || strings.Join(sets[0], " ") != want || (want == "a b" || want == "1 20") && len(sets[0]) != 2 {
				t.Errorf("%s: got %q, %v", cell, sets, err)
			}
		}
	}
	checkReadings(t, []reading{
		{arrivals: "id,eligible\n1,\"a,b\"\n", want: "{1,[a,b]}", says: "separating eligible ids"},
		{resources: "id\n\"x, y\"\n{z}\n", forecast: "eligible\n\"x, y\"\n{z}\n", arrivals: "id,eligible\n1,\"x, y\"\n", want: "x, y=1 {z}=1 [0]=1 [1]=1 {1,[x, y]}"},
		{arrivals: "id,eligible\n1,['a' 'b' ... 'z']\n", want: "error: in place of some items"},
		{arrivals: "id,eligible\n1,[1 2 ... 9]\n", want: "error: in place of some items"},
		{arrivals: "id,eligible,x\n1,{a,b}\n", want: "error: never closed"},
		{arrivals: `{"id":1,"eligible":null}`, want: "{1,[]}"},
		{flags: "terms", arrivals: "id,likes,n\n1,\"{golf,jazz}\",[1 2]\n", want: "{1,attributes:{likes:[golf,jazz],n:[1,2]}}", says: "attributes"},
	})
}

func TestLongTables(t *testing.T) {
	const long = "read as a long table"
	checkReadings(t, []reading{
		{arrivals: "id,eligible\no1,a\no1,b\n", want: "{o1,[a,b]}", says: long},
		{arrivals: "id,resource\no1,a\no2,a\no1,b\no3,\no1,a\n", want: "{o1,[a,b]} {o1,[a]} {o2,[a]} {o3,[]}", says: long},
		{arrivals: "id,eligible,market\no1,a,eu\no1,b,us\n", want: "{o1,[a],market:eu} {o1,[b],market:us}"},
		{arrivals: "id,eligible,kind\no1,a,\no1,b,\no1,,release\no1,c,\n", want: "{o1,[a,b]} {kind:release,id:o1} {o1,[c]}", says: long},
		{flags: "terms", arrivals: "id,resource,value,cost\n1,a,2,0.5\n2,b,3,\n1,b,,0.7\n",
			want: "{1,[{a,cost:0.5,value:2},{b,cost:0.7}]} {2,[{b,value:3}]}", says: "cost is blank, and taken as the size, or 1, in 1 of 3 rows, the first on line 3 & value is blank"},
		{flags: "terms", arrivals: `{"id":1,"resource":7,"cost":0.5}` + "\n" + `{"id":1,"resource":8}`, want: "{1,[{7,cost:0.5},8]}", says: long},
		{flags: "terms", arrivals: `[{"id":1,"resource":7},{"id":2},{"id":1,"resource":8}]`, want: "{1,[7,8]} {2,[]}", says: long},
		{flags: "terms :resource=ad :cost=bid", arrivals: "id,ad,bid\n1,a,2\n1,b,3\n", want: "{1,[{a,cost:2},{b,cost:3}]}", says: long},
		{flags: "terms", arrivals: "id,eligible,size\n1,a,2\n1,b,3\n1,c,2\n", want: "{1,[a,{b,cost:3},c],size:2}", says: long},
		{flags: "terms", arrivals: "id,eligible,km\n1,a,2\n1,b,3\n", want: "{1,[a,b],attributes:{km:2}}", says: `differ in the attribute "km"`},
		{flags: "terms", arrivals: "id,eligible,cost\n1,a|b,2\n", want: "{1,[{a,cost:2},{b,cost:2}]}"},
		{flags: "terms", arrivals: "id,eligible,value\n1,a,2\n", want: "{1,[a],value:2}"},
		{flags: "terms", arrivals: "id,ad,cost\n1,a,2\n", want: "error: --column resource=NAME"},
		{flags: "terms", arrivals: "id,ad\n1,a\n1,b\n", want: "{1,attributes:{ad:a}} {1,attributes:{ad:b}}", says: "--column resource=NAME"},
		{arrivals: "id,resource,cost\n1,a,2\n", want: "{1,[a]}", says: "ignored without terms: cost"},
		// Repeated messages stay repeats.
		{arrivals: "id,eligible\no1,a\no1,a\n", want: "{o1,[a]} {o1,[a]}"},
		{arrivals: "id,eligible\no1,a|b\no1,a|b\n", want: "{o1,[a,b]} {o1,[a,b]}"},
		{arrivals: "id,eligible\no1,a\no1,b\no2,a|b\n", want: "{o1,[a]} {o1,[b]} {o2,[a,b]}", says: `warning: id "o1" comes again`},
		{arrivals: `[{"id":1,"eligible":["a"]},{"id":1,"eligible":["b"]}]`, want: "{1,[a]} {1,[b]}", says: "only its first row counts"},
	})
}

func TestALongTableInAnyOrderIsItsWideOne(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		pairs := rapid.SliceOfNDistinct(rapid.IntRange(0, 29), 1, 30, rapid.ID).Draw(r, "pairs")
		long := "id,resource,cost\n"
		var ids []int
		offers := map[int][]string{}
		for _, pair := range pairs {
			id := pair / 5
			long += fmt.Sprintf("%d,r%d,%d\n", id, pair%5, pair)
			if offers[id] == nil {
				ids = append(ids, id)
			}
			offers[id] = append(offers[id], fmt.Sprintf(`{"resource":"r%d","cost":%d}`, pair%5, pair))
		}
		want := ""
		for _, id := range ids {
			want += fmt.Sprintf(`{"id":"%d","eligible":[%s]}`, id, strings.Join(offers[id], ","))
		}
		if got, err := showBodies(save(t, long)); err != nil || got != want {
			r.Fatalf("got %s, %v; want %s", got, err, want)
		}
	})
}

func TestOnlyALongTableIsRefusedPastTheLimit(t *testing.T) {
	for content, refused := range map[string]bool{"id,eligible\n1,a\n1,b\n2,a\n": true, "id,eligible\n1,a\n2,b\n3,a\n": false} {
		file := must(Reader{}.open(save(t, content), arrivalFields))
		seen := 0
		j := newJoiner(file, func(*message.Arrival) error { seen++; return nil })
		j.maxRows = 2
		var a message.Arrival
		err := file.each(func(row *record) error { return errors.Join(a.Fill(row.Object), j.add(&a, row.single, nil)) })
		if errors.Is(err, message.ErrOversized) != refused || (!refused && seen != 3) {
			t.Errorf("%q: %d arrivals, %v", content, seen, err)
		}
	}
}

func TestMarkets(t *testing.T) {
	const both, demand = "market,id,capacity\neu,a,2\nus,c,200\nus,a,3\n", "market,eligible,count\nus,a,5\neu,a,7\n"
	checkReadings(t, []reading{
		{flags: "market=eu", resources: both, forecast: demand, want: "eu: a=2 [0]=7"},
		{resources: both, forecast: demand, want: "eu: a=2 [0]=7 us: c=200 a=3 [1]=5"},
		{flags: "terms", resources: both, forecast: demand, want: "eu: a=2 [0]=7 us: c=200 a=3 [1]=5"},
		{flags: "market=eu", resources: both, forecast: "eligible\na\n", want: "eu: a=2 [0]=1"},
		{resources: both, forecast: "eligible\na\n", want: "eu: a=2 [0]=1 us: c=200 a=3 [1]=1", says: "for every market that has its resources"},
		{resources: both, forecast: "eligible\nc\n", want: "eu: a=2 us: c=200 a=3 [0]=1", says: "no market column"},
		{flags: "market=eu terms", resources: both, forecast: "eligible,count\nc,4\na,2\n", want: "eu: a=2 [0]=2", says: "in other markets are left out"},
		{flags: "market=eu", resources: both, forecast: "eligible\na|c\n", want: `error: unknown resource "c"`},
		{resources: both, forecast: "market,eligible\nEU,a\nus,c\n", want: "eu: a=2 us: c=200 a=3 [0]=1", says: `no row is for market "eu" & "EU" are left out`},
		{flags: "market=eu", resources: "market,id\neu,a\nEu,b\n", want: "eu: a=1", says: "differ only in upper and lower case"},
		{flags: "market=eu", resources: "market,id\neu,a\n,b\n", want: "eu: a=1", says: "blank market"},
		{flags: "market=eu", resources: "market,id\n,a\n", want: "eu: a=1"},
		{flags: "market=eu :market=", resources: "market,id\nx,a\ny,b\n", want: "eu: a=1 b=1", says: `ignored: "market"`},
		{flags: "market=us :market=region", resources: `[{"region":"eu","id":"a"},{"region":"us","id":"b"}]`, want: "us: b=1"},
		{flags: "market=asia", resources: both, want: `error: no resource is in market "asia", only in "eu", "us"`},
		{resources: "id\na\n", forecast: demand, want: "error: choose one with --market"},
		{flags: "market=eu", resources: both, forecast: "market,eligible\n,a\neu,a\n", want: "error: give every row its market"},
		{resources: both, forecast: "market,eligible\neu,c\n", want: `error: market "eu": unknown resource "c"`},
	})
	if _, err := new(Reader).Resources(save(t, both)); err == nil || !strings.Contains(err.Error(), "choose one with --market") {
		t.Errorf("got %v", err)
	}
}

func TestUnknownResources(t *testing.T) {
	const resources = "id\nCafé\n7\n"
	checkReadings(t, []reading{
		{resources: resources, forecast: "eligible\nCafe\u0301\n", want: `error: "Cafe\u0301" differs in how Unicode stores an accent`},
		{resources: resources, forecast: "eligible\nCafé\u200b\n", want: "error: invisible characters"},
		{resources: resources, forecast: "eligible\n7.0\n", want: "error: differs in zeros"},
		{flags: "drop", resources: resources, forecast: "eligible,count\n7|gone,2\n7,3\nold,1\n", want: "Café=1 7=1 [1]=5 []=1",
			says: `warning: dropped, as the resources file lacks them: "gone", "old"`},
		{flags: "drop terms", resources: resources, forecast: `{"eligible":[{"resource":"café","cost":1},7]}`, want: "Café=1 7=1 [1]=1", says: "upper and lower case"},
	})
}
