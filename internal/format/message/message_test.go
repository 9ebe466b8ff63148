package message

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"earmark/engine"
	"earmark/internal/market"

	"pgregory.net/rapid"
)

var accepted = map[string]string{
	`{"id":"a","eligible":["c1","c2"]}`:                                            `{"id":"a","eligible":["c1","c2"]}`,
	`{"eligible": [], "id": "007", "market": "eu"}`:                                `{"id":"007","eligible":[],"market":"eu"}`,
	`{"id":123456789012345678901234567890,"eligible":[1, -2 ,"3"],"market":7}`:     `{"id":"123456789012345678901234567890","eligible":["1","-2","3"],"market":"7"}`,
	"\uFEFF {\n\"id\" : \"a\" ,\t\"eligible\" : [ \"x\" ] }\r\n":                   `{"id":"a","eligible":["x"]}`,
	`{"id":"caf\u00e9 \ud83d\ude00\"","eligible":["é","\ufffd\n"]}`:                `{"id":"café 😀\"","eligible":["é","` + "\uFFFD" + `\u000a"]}`,
	`{"id":"a","eligible":null}`:                                                   `{"id":"a","eligible":[]}`,
	`{"id":"a","eligible":[],"time":"2026-03-02T06:00:00+01:00[Europe/Paris]"}`:    `{"id":"a","eligible":[],"time":"2026-03-02T05:00:00Z"}`,
	`{"id":"a","eligible":[],"market":null,"time":null,"kind":null}`:               `{"id":"a","eligible":[]}`,
	`{"id":"a","eligible":[],"market":"","user":{"id":[1,{}]},"count":"x"}`:        `{"id":"a","eligible":[]}`,
	`{"kind":"release","id":"a","market":"eu"}`:                                    `{"kind":"release","id":"a","market":"eu"}`,
	`{"kind":"arrival","id":"a","eligible":[],"time":"2026-03-01T11:00:00+01:00"}`: `{"id":"a","eligible":[],"time":"2026-03-01T10:00:00Z"}`,
	`{"id":"a","eligible":[],"time":1772359200500}`:                                `{"id":"a","eligible":[],"time":"2026-03-01T10:00:00.5Z"}`,
	`{"id":"a","eligible":[],"time":"0001-01-01T00:00:00Z"}`:                       `{"id":"a","eligible":[]}`,
}

var refused = map[string]string{
	``:                                       "empty",
	" \n":                                    "empty",
	`[]`:                                     "not a JSON object",
	`{"id":"a","eligible":["c1"]`:            "ends too soon",
	`{"id":"a","eligible":["c1",]}`:          "not valid JSON",
	`{"id":"a","eligible":[],}`:              "not valid JSON",
	`{"id":"a","eligible":[]}{}`:             "text follows",
	`{"id":"a","eligible":[]}"`:              "text follows",
	`{"id":007,"eligible":[]}`:               "not valid JSON",
	"{\"id\":\"a\tb\",\"eligible\":[]}":      "not valid JSON",
	"{\"id\":\"\xff\",\"eligible\":[]}":      "UTF-8",
	`{"id":"\ud800","eligible":[]}`:          "surrogate",
	`{"eligible":[]}`:                        "id is missing",
	`{"ID":"a","eligible":[]}`:               "id is missing",
	`{"id":"","eligible":[]}`:                "id is empty",
	`{"id":1.5,"eligible":[]}`:               "id is not a string",
	`{"id":"a"}`:                             "eligible is missing",
	`{"id":"a","eligible":"c1"}`:             "not a list",
	`{"id":"a","eligible":["c1",null]}`:      "entry 2",
	`{"id":"a","eligible":[],"market":{}}`:   "market is not",
	`{"id":"a","eligible":[],"kind":"undo"}`: `kind "undo"`,
	`{"id":"a","eligible":[],"time":"soon"}`: "not understood",
	`{"id":"a","eligible":[],"time":[]}`:     "time is not",
	`{"id":"a","eligible":[],"time":"9999-01-01T00:00:00Z"}`: "outside the years",
}

func TestDecodeAccepts(t *testing.T) {
	var d Decoder
	for message, want := range accepted {
		a, err := d.Decode([]byte(message))
		if err != nil {
			t.Errorf("%s: %v", message, err)
		} else if got := string(a.AppendJSON(nil)); got != want || len(a.Market) == 0 {
			t.Errorf("%s\n got %s in market %q\nwant %s", message, got, a.Market, want)
		}
	}
}

func TestDecodeRefuses(t *testing.T) {
	var d Decoder
	for message, want := range refused {
		_, err := d.decodeFor(engine.TermsUnused, []byte(message))
		if err == nil || !strings.Contains(err.Error(), want) || (Cause(err) == "empty") != (want == "empty") {
			t.Errorf("%s: got %v, want %q", message, err, want)
		}
	}
}

func TestLimitsAreExact(t *testing.T) {
	x := func(n int) string { return strings.Repeat("x", n) }
	const frame = `{"id":"a","eligible":[],"pad":"%s"}`
	for name, build := range map[string]func(over int) string{
		"id":          func(over int) string { return `{"eligible":[],"id":"` + x(MaxIDBytes+over) + `"}` },
		"eligible id": func(over int) string { return `{"id":1,"eligible":["` + x(MaxIDBytes+over) + `"]}` },
		"market":      func(over int) string { return `{"id":1,"eligible":[],"market":"` + x(MaxMarketBytes+over) + `"}` },
		"eligible": func(over int) string {
			return `{"id":1,"eligible":[1` + strings.Repeat(",1", MaxEligible-1+over) + `]}`
		},
		"message": func(over int) string { return fmt.Sprintf(frame, x(MaxMessageBytes-len(frame)+2+over)) },
	} {
		var d Decoder
		if _, err := d.Decode([]byte(build(0))); err != nil {
			t.Errorf("%s at the limit: %v", name, err)
		}
		if _, err := d.Decode([]byte(build(1))); Cause(err) != "oversized" {
			t.Errorf("%s past the limit: %v", name, err)
		}
	}
}

func TestDeepNestingGivesAShortError(t *testing.T) {
	_, err := new(Decoder).Decode([]byte(`{"x":` + strings.Repeat("[", 1<<20)))
	if err == nil || len(err.Error()) > 200 {
		t.Fatalf("got %.300v", err)
	}
}

func TestIDOutlivesTheNextMessage(t *testing.T) {
	var d Decoder
	first, _ := d.Decode([]byte(`{"id":"\u0061","market":"\u0062","eligible":[]}`))
	id, market := first.ID, first.Market
	if _, err := d.Decode([]byte(`{"id":"\u0078","market":"\u0079","eligible":[]}`)); err != nil || string(id)+string(market) != "ab" {
		t.Fatalf("id %q, market %q, error %v", id, market, err)
	}
}

// checkDecoder holds the fast path against the library, and both against encoding/json.
func checkDecoder(t interface{ Fatalf(string, ...any) }, data []byte) {
	var fast, general Decoder
	err := general.scanAny(data)
	if fast.scanPlain(data) && (err != nil || describe(&fast.object) != describe(&general.object)) {
		t.Fatalf("%q\n   fast path: %v\ngeneral path: %v, %v", data, describe(&fast.object), describe(&general.object), err)
	}
	valid := json.Valid(bytes.TrimPrefix(data, byteOrderMark)) && utf8.Valid(data)
	if (err == nil && !valid) || (err != nil && valid && strings.Contains(err.Error(), "not valid")) {
		t.Fatalf("%q: valid is %v, yet the error is %v", data, valid, err)
	}
	checkRoundTrip(t, data, engine.TermsIgnored)
	checkRoundTrip(t, data, engine.TermsUsed)
}

// describe shows an object, and how markets in each mode read it.
func describe(o *Object) string {
	var a Arrival
	verdicts := []error{a.Fill(o), a.Check(engine.TermsUnstated), a.Check(engine.TermsUsed), a.Check(engine.TermsUnused)}
	a.flaw = nil // an address, and the verdicts show what it holds
	return fmt.Sprint(o.ID, o.Market, o.Kind, o.Time, o.EligibleKind, o.Eligible, o.Others, a, verdicts)
}

func checkRoundTrip(t interface{ Fatalf(string, ...any) }, data []byte, mode engine.TermsMode) {
	a, err := new(Decoder).decodeFor(mode, data)
	if err != nil {
		return
	}
	var standard struct{ ID string }
	encoded := a.AppendJSON(nil)
	if err := json.Unmarshal(encoded, &standard); err != nil || standard.ID != string(a.ID) {
		t.Fatalf("%q encodes as %q: %v", data, encoded, err)
	}
	// These are what a message says and a market with terms does not read.
	a.otherCost, a.firstOffer = false, 0
	again, err := new(Decoder).decodeFor(mode, encoded)
	if err == nil {
		again.firstOffer = 0
	}
	if err != nil || fmt.Sprint(again) != fmt.Sprint(a) {
		t.Fatalf("%q encodes as %q, which reads back as %v, %v", data, encoded, again, err)
	}
}

func FuzzDecode(f *testing.F) {
	for _, examples := range []map[string]string{accepted, refused} {
		for message := range examples {
			f.Add([]byte(message))
		}
	}
	for _, examples := range []map[string]string{acceptedTerms, refusedTerms} {
		for fields := range examples {
			f.Add(withID(fields))
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) { checkDecoder(t, data) })
}

func TestEveryOneByteEditAgreesWithTheLibrary(t *testing.T) {
	checkOneByteEdits(t, []byte(`{"id":10,"eligible":["c1", 20],"x":"y", "count": 0.5}`))
}

func checkOneByteEdits(t *testing.T, message []byte) {
	for i := range message {
		checkDecoder(t, message[:i])
		checkDecoder(t, slices.Delete(slices.Clone(message), i, i+1))
		for _, c := range []byte("{}[]\",:\\ \n0.-e\x00\x7f\xc3") {
			checkDecoder(t, slices.Insert(slices.Clone(message), i, c))
			checkDecoder(t, slices.Replace(slices.Clone(message), i, i+1, c))
		}
	}
}

func TestDecisionRoundTrip(t *testing.T) {
	name := rapid.StringN(1, 8, -1)
	share := rapid.Custom(func(t *rapid.T) Share {
		return Share{name.Draw(t, "resource"), rapid.Int64Range(0, engine.Unit).Draw(t, "nanos")}
	})
	rapid.Check(t, func(t *rapid.T) {
		want := Decision{
			ID: name.Draw(t, "id"), Market: name.Draw(t, "market"), Period: name.Draw(t, "period"), Plan: "p",
			Seq: rapid.Int64Min(1).Draw(t, "seq"), Status: Assigned, Resource: rapid.String().Draw(t, "resource"), Reason: "planned",
		}
		want.Shares = append(want.Shares, rapid.SliceOf(share).Draw(t, "shares")...)
		encoded := want.AppendJSON(nil)
		if got, err := ParseDecision(encoded); err != nil || !reflect.DeepEqual(got, want) || !json.Valid(encoded) {
			t.Fatalf("%s reads back as %+v, %v", encoded, got, err)
		}
	})
}

func TestAnEncoderWritesWhatAppendJSONDoes(t *testing.T) {
	// Few values, so that each field both stays and changes from one decision to the next.
	text := rapid.SampledFrom([]string{"", "a", "b\"", "longer than one word", "longer than one word\n"})
	rapid.Check(t, func(t *rapid.T) {
		var encoder Encoder
		var d Decision
		fields := []*string{&d.ID, &d.Market, &d.Period, &d.Plan, &d.Status, &d.Resource, &d.Reason}
		for d.Seq = range 30 {
			*fields[rapid.IntRange(0, len(fields)-1).Draw(t, "field")] = text.Draw(t, "text")
			got, want := encoder.Append(nil, &d), d.AppendJSON(nil)
			if !bytes.Equal(got, want) || !json.Valid(got) {
				t.Fatalf("got %s, want %s", got, want)
			}
		}
	})
}

func TestDecisionBytesNeverChange(t *testing.T) {
	d := Decision{ID: "<é\"\n", Market: "eu", Period: "d1", Plan: "p", Seq: 18, Status: Assigned, Reason: "planned",
		Shares: []Share{{"c1", 250_000_000}, {"c2", 1}, {"c3", engine.Unit}}}
	const want = `{"id":"<é\"\u000a","market":"eu","period":"d1","plan":"p","seq":18,"status":"assigned",` +
		`"shares":[{"resource":"c1","amount":0.25},{"resource":"c2","amount":0.000000001},{"resource":"c3","amount":1}],"reason":"planned"}`
	if got := string(d.AppendJSON(nil)); got != want {
		t.Fatalf("got %s", got)
	}
}

func TestChangesRoundTrip(t *testing.T) {
	cut := market.Change{Period: "d1", AfterSeq: 7, Time: time.Unix(1772359200, 5).UTC(), Kind: market.ChangeCapacity, Resource: "c1", Capacity: engine.Amount{Units: 1e15}}
	want := []Change{{Market: "eu", Change: cut}}
	if got, err := ParseChanges(AppendChanges(nil, want)); err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v, %v", got, err)
	}
}

var usualArrival = []byte(`{"id":"a1234567","eligible":["c101","c202","c303","c404","c505","c606","c707","c1808","c1909","c1010"],"time":"2026-03-01T10:00:00Z"}`)

func TestHotPathDoesNotAllocate(t *testing.T) {
	var d Decoder
	decision, buffer := Decision{ID: strings.Repeat("a", 100), Status: Assigned, Shares: []Share{{"c1", 5}}}, make([]byte, 0, 256)
	if n := testing.AllocsPerRun(100, func() {
		if _, err := d.Decode(usualArrival); err != nil {
			t.Fatal(err)
		}
		decision.AppendJSON(buffer)
	}); n > 0 {
		t.Fatalf("%v allocations", n)
	}
}

func BenchmarkDecode(b *testing.B) {
	var d Decoder
	for name, step := range map[string]func() bool{
		"whole":        func() bool { _, err := d.Decode(usualArrival); return err == nil },
		"scan/plain":   func() bool { return d.scanPlain(usualArrival) },
		"scan/general": func() bool { return d.scanAny(usualArrival) == nil },
	} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if !step() {
					b.Fatal("refused")
				}
			}
		})
	}
}
