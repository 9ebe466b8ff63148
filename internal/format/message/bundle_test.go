package message

import (
	"errors"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"earmark/engine"
)

func TestBundlesAreRead(t *testing.T) {
	for list, want := range map[string]string{
		`{"resources":["a",7]},"c",{"value":4,"resources":["b"],"cost":"2"}`:            `{"resources":["a","7"]},"c",{"resources":["b"],"cost":2,"value":4}`,
		`{"resources":[{"resource":"van","cost":40,"plate":"x"},{"resource":"slot"}]}`:  `{"resources":[{"resource":"van","cost":40},"slot"]}`,
		`{"resource":null,"resources":[{"resource":"a","cost":null,"value":0}]}`:        `{"resources":["a"]}`,
		`{"resource":"","resources":["a"]},{"resource":"b","resources":[]}`:             `{"resources":["a"]},"b"`,
		`{"resources":["a"],"resources":["b"]},{"resources":null,"resource":"c"}`:       `{"resources":["b"]},"c"`,
		`{"resource":"a","value":1},{"resources":["b"]},{"resource":"c","value":2},"d"`: `{"resource":"a","value":1},{"resources":["b"]},{"resource":"c","value":2},"d"`,

		`"a",{"resources":["b"]},{"resources":[]}`:       "error: eligible entry 3 is not",
		`{"resources":["a",null]}`:                       "error: eligible entry 1: one of its resources is not",
		`{"resources":[["a"]]}`:                          "error: one of its resources is not",
		`{"resources":"a"}`:                              "error: resources is not a list",
		`{"resource":"a","resources":["b"]}`:             "error: both resource and resources",
		`{"resources":[{"resource":"a","value":3}]}`:     "error: only the whole offer can have",
		`{"resources":[{"resource":"a","size":3}]}`:      `error: "size" seems meant as cost`,
		`{"resources":["a"],"vaule":3}`:                  `error: "vaule" seems meant as value`,
		`{"resources":["a",{"resource":"b","cost":-1}]}`: `error: the offer for "b": cost`,
		`["a","b"]`:                          `error: write a bundle as {"resources":`,
		`{"resource":["a","b"]}`:             `error: write a bundle as {"resources":`,
		`{"resorces":["a","b"]}`:             `error: "resorces" seems meant as resources`,
		`{"resource":"a","Resources":["b"]}`: `error: "Resources" seems meant as resources`,
	} {
		data := withID(`"eligible":[` + list + `]`)
		checkDecoder(t, data)
		a, err := new(Decoder).decodeFor(engine.TermsUsed, data)
		if cause, refused := strings.CutPrefix(want, "error: "); refused {
			if err == nil || !strings.Contains(err.Error(), cause) {
				t.Errorf("%s: got %v", list, err)
			}
		} else if err != nil || string(a.AppendBody(nil)) != `,"eligible":[`+want+"]" {
			t.Errorf("%s: got %v, %v", list, a, err)
		}
	}
	for _, mode := range []engine.TermsMode{engine.TermsUnstated, engine.TermsUnused, engine.TermsIgnored} {
		if _, err := new(Decoder).decodeFor(mode, withID(`"eligible":["a",{"resources":["b"]}]`)); !errors.Is(err, ErrNeedsTerms) {
			t.Errorf("in mode %d: %v", mode, err)
		}
	}
}

func TestBundleLimitsAreExact(t *testing.T) {
	bundle := func(parts int) string { return `{"resources":["a"` + strings.Repeat(`,"a"`, parts-1) + "]}" }
	for name, build := range map[string]func(over int) string{
		"parts": func(over int) string { return bundle(engine.MaxParts + over) },
		"id":    func(over int) string { return `{"resources":["` + strings.Repeat("x", MaxIDBytes+over) + `"]}` },
		"all parts": func(over int) string {
			return strings.Repeat(bundle(engine.MaxParts)+",", MaxEligible/engine.MaxParts-1) + bundle(engine.MaxParts-1) + "," + bundle(1+over)
		},
	} {
		for over, want := range []bool{false, true} {
			if _, err := new(Decoder).decodeFor(engine.TermsUsed, withID(`"eligible":[`+build(over)+`]`)); errors.Is(err, ErrOversized) != want || (err != nil) != want {
				t.Errorf("%s, %d past the limit: %v", name, over, err)
			}
		}
	}
}

func TestBundlesAgreeOnBothPaths(t *testing.T) {
	checkOneByteEdits(t, withID(`"eligible":[{"resources":["a", "b"],"value":4},"c",{"cost":2,"resources":["d"]}]`))
	field := rapid.SampledFrom([]string{`"resources":["a"]`, `"resources": ["b", "c"]`, `"resources":[]`, `"resources":null`, `"resources":[7,{"resource":"d","cost":2}]`,
		`"resource":"e"`, `"resource":null`, `"value":1.5`, `"cost":2`, `"cost":null`})
	offer := rapid.Custom(func(t *rapid.T) string {
		return "{" + strings.Join(rapid.SliceOfN(field, 1, 3).Draw(t, "fields"), ",") + "}"
	})
	list := rapid.SliceOfN(rapid.OneOf(offer, rapid.SampledFrom([]string{`"f"`, `{"resource":"g","value":3}`, `{"resources":["h","i"]}`})), 0, 4)
	rapid.Check(t, func(t *rapid.T) {
		var used Decoder
		for range 10 {
			data := withID(`"eligible":[` + strings.Join(list.Draw(t, "entries"), ",") + `],"note":"room for a word"`)
			checkDecoder(t, data)
			var fresh Decoder
			object, err := used.Object(data)
			if fresh.scanAny(data) != nil {
				continue // checkDecoder has seen that neither path takes it
			}
			if err != nil || describe(object) != describe(&fresh.object) {
				t.Fatalf("%s: a used decoder differs: %v", data, err)
			}
		}
	})
}

func TestBundlesTakeTheFastPathWithoutAllocating(t *testing.T) {
	data := []byte(`{"id":"b1","value":420,"eligible":[{"resources":["std/06-01","std/06-02"]},{"resources":["dlx/06-01","dlx/06-02"],"value":400}]}`)
	var d Decoder
	if n := testing.AllocsPerRun(100, func() { _, _ = d.Decode(data) }); n != 0 || !d.scanPlain(data) {
		t.Errorf("%v allocations", n)
	}
}
