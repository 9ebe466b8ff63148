package message

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"earmark/engine"
	"earmark/internal/rules/targeting"
)

// Each is what follows the id of a message, and then how it is written back.
var acceptedTerms = map[string]string{
	`"eligible":["c1"],"size":3.0,"value":"297.50"`:                           `,"eligible":["c1"],"size":3,"value":297.5`,
	`"eligible":[{"resource":7,"cost":4e-1},"c3",{"resource":"c4"}]`:          `,"eligible":[{"resource":"7","cost":0.4},"c3","c4"]`,
	`"eligible":[{"value":0,"cost":null,"bid":[1],"resource":"c\u0031"}]`:     `,"eligible":[{"resource":"c1","value":0}]`,
	`"attributes":{"a":31.0,"b":-2.5,"c":["x",true,1e3],"d":[],"e":null}`:     `,"attributes":{"a":31,"b":-2.5,"c":["x",true,1000],"d":[]}`,
	`"attributes":{"id":9007199254740993.0,"big":1e19}`:                       `,"attributes":{"id":9007199254740993,"big":1e+19}`,
	`"attributes":{"a":1,"b":2,"a":[3]}`:                                      `,"attributes":{"b":2,"a":[3]}`,
	`"attributes":{"a":1},"attributes":null,"size":null`:                      ``,
	`"size":0.0021000000000000003,"value":322.58064516129031`:                 `,"size":0.0021,"value":322.580645161`,
	`"size":1e-12,"value":1e-12`:                                              `,"size":0.000000001,"value":0`,
	`"size":0.0e-12,"value":-2.7e-17`:                                         `,"size":0,"value":0`,
	`"eligible":[{"resource":"c1","cost":0.0000000001,"value":0.9999999999}]`: `,"eligible":[{"resource":"c1","cost":0.000000001,"value":1}]`,
	`"eligible":null,"attributes":{}`:                                         `,"eligible":[]`,
}

var refusedTerms = map[string]string{
	`"kind":"release","size":"two"`: `size "two" is not a number`,
	`"kind":"release","cost":-2`:    `cost "-2" is negative`,
	`"kind":"release","szie":2`:     `"szie" seems meant as size`,
	`"size":-1`:                     `size "-1" is negative`,
	`"size":"three"`:                `size "three" is not a number`,
	`"size":[1]`:                    `size is not a number`,
	`"value":"Infinity"`:            `value "Infinity" is not a number`,
	`"value":1e999`:                 `value "1e999" is more than the limit`,
	`"size":-1e-12`:                 `size "-1e-12" is negative`,
	`"attributes":"DE"`:             `attributes is not an object`,
	`"attributes":{"a":{}}`:         `attribute "a" is not a string`,
	`"attributes":{"a":[[1]]}`:      `attribute "a" is not a string`,
	`"attributes":{"a":[null]}`:     `attribute "a" is not a string`,
	`"attributes":{"a":1e999}`:      `attribute "a" has a number too large`,

	`"eligible":[{"resource":"c1","cost":-0.5}]`:  `the offer for "c1": cost "-0.5" is negative`,
	`"eligible":[{"resource":"c1","value":true}]`: `the offer for "c1": value is not a number`,
	`"eligible":["c1",{"cost":1}]`:                `entry 2`,
}

func withID(fields string) []byte { return []byte(`{"id":"a",` + fields + `}`) }

// decodeFor reads a message as a market in that mode does.
func (d *Decoder) decodeFor(mode engine.TermsMode, data []byte) (*Arrival, error) {
	a, err := d.Decode(data)
	if err == nil {
		err = a.Check(mode)
	}
	if err == nil && mode != engine.TermsUsed {
		a.DropTerms()
	}
	return a, err
}

func TestTermsAreRead(t *testing.T) {
	var d Decoder
	for fields, want := range acceptedTerms {
		a, err := d.decodeFor(engine.TermsUsed, withID(fields))
		if err != nil {
			t.Errorf("%s: %v", fields, err)
		} else if got := string(a.AppendBody(nil)); got != want {
			t.Errorf("%s\n got %s\nwant %s", fields, got, want)
		}
	}
	for fields, want := range refusedTerms {
		if _, err := d.decodeFor(engine.TermsUsed, withID(fields)); err == nil || !strings.Contains(err.Error(), want) || Cause(err) != "malformed" {
			t.Errorf("%s: got %v, want %q", fields, err, want)
		}
	}
}

func TestWithoutTermsTheirFieldsMeanNothing(t *testing.T) {
	var d Decoder
	for fields := range refusedTerms {
		if strings.Contains(fields, "eligible") {
			continue
		}
		a, err := d.decodeFor(engine.TermsUnstated, withID(fields+`,"eligible":["c1"]`))
		if err != nil || a.HasTerms() {
			t.Errorf("%s: got %+v, %v", fields, a, err)
		}
	}
	for _, fields := range []string{`"attributes":{"a":1}`, `"eligible":["c1",{"resource":"c2"}]`} {
		if _, err := d.decodeFor(engine.TermsUnstated, withID(fields)); !errors.Is(err, ErrNeedsTerms) || Cause(err) != "malformed" {
			t.Errorf("%s: got %v", fields, err)
		}
	}
}

func TestAttributeLimitsAreExact(t *testing.T) {
	for name, build := range map[string]func(over int) string{
		"name":   func(over int) string { return `"` + strings.Repeat("x", MaxAttributeNameBytes+over) + `":1` },
		"text":   func(over int) string { return `"a":"` + strings.Repeat("x", MaxAttributeTextBytes+over) + `"` },
		"values": func(over int) string { return `"a":1,"b":[1` + strings.Repeat(",1", MaxAttributeValues-2+over) + `]` },
		"count": func(over int) string {
			var fields []string
			for i := range MaxAttributes + over {
				fields = append(fields, fmt.Sprintf(`"a%d":1`, i))
			}
			return strings.Join(fields, ",")
		},
	} {
		for over, want := range []bool{false, true} {
			data := withID(`"attributes":{` + build(over) + `}`)
			checkDecoder(t, data)
			if _, err := new(Decoder).decodeFor(engine.TermsUsed, data); errors.Is(err, ErrOversized) != want || (err != nil) != want {
				t.Errorf("%s, %d past the limit: %v", name, over, err)
			}
		}
	}
}

// checkAttributes holds the reader against encoding/json.
func checkAttributes(t interface{ Fatalf(string, ...any) }, object string) {
	data := withID(`"attributes":` + object)
	checkDecoder(t, data)
	a, err := new(Decoder).decodeFor(engine.TermsUsed, data)
	var want map[string]any
	if err != nil || json.Unmarshal([]byte(object), &want) != nil {
		return
	}
	got := map[string]any{}
	for _, attribute := range a.Attributes {
		var list []any
		for _, v := range attribute.Values {
			list = append(list, map[targeting.Kind]any{targeting.String: string(v.Text), targeting.Int: float64(v.Int), targeting.Float: v.Float, targeting.Bool: v.Bool}[v.Kind])
		}
		got[string(attribute.Name)] = list
		if !attribute.List {
			got[string(attribute.Name)] = list[0]
		}
	}
	if len(got) != len(a.Attributes) {
		t.Fatalf("%s: a name is repeated in %v", object, a.Attributes)
	}
	for name, value := range want {
		list, isList := value.([]any)
		gotList, gotIsList := got[name].([]any)
		if isList != gotIsList || !slices.Equal(list, gotList) || (!isList && value != got[name]) {
			t.Fatalf("%s: %q is %v, want %v", object, name, got[name], value)
		}
	}
}

func FuzzAttributes(f *testing.F) {
	f.Add(`{"country":"DE","age":31,"interests":["golf","j\u00e4zz"],"x":-0.5, "ok": true,"age":null}`)
	f.Fuzz(func(t *testing.T, object string) { checkAttributes(t, object) })
}

func TestRandomTermsAgreeOnBothPaths(t *testing.T) {
	scalar := rapid.SampledFrom([]string{`0`, `7`, `31.0`, `0.25`, `-3`, `-0.5`, `2e2`, `12345678901234567890`, `"x"`, `"0.4"`, `"\n"`, `true`, `false`, `null`})
	joined := func(t *rapid.T, of *rapid.Generator[string]) string {
		return strings.Join(rapid.SliceOfN(of, 0, 4).Draw(t, "items"), rapid.SampledFrom([]string{",", ", "}).Draw(t, "comma"))
	}
	list := rapid.Custom(func(t *rapid.T) string { return "[" + joined(t, scalar) + "]" })
	field := func(value *rapid.Generator[string], names ...string) *rapid.Generator[string] {
		return rapid.Custom(func(t *rapid.T) string {
			return `"` + rapid.SampledFrom(names).Draw(t, "name") + `":` + value.Draw(t, "value")
		})
	}
	offer := rapid.Custom(func(t *rapid.T) string { return "{" + joined(t, field(scalar, "resource", "cost", "value")) + "}" })
	rapid.Check(t, func(t *rapid.T) {
		for range 20 {
			checkAttributes(t, "{"+joined(t, field(rapid.OneOf(scalar, list), "a", "b", "ab", ""))+"}")
			checkDecoder(t, withID(`"eligible":[`+joined(t, rapid.OneOf(scalar, offer))+`],`+field(scalar, "size", "value").Draw(t, "term")))
		}
	})
}

var (
	arrivalWithOffers     = []byte(`{"id":"a1234567","value":29.83,"eligible":[{"resource":"depot25","cost":32},{"resource":"depot33","cost":25.5,"value":1.9},"depot52"],"time":"2026-03-01T10:00:00Z"}`)
	arrivalWithAttributes = []byte(`{"id":"a1234567","attributes":{"country":"DE","age":31,"score":-0.5,"new":true,"interests":["golf", "jazz"]},"time":"2026-03-01T10:00:00Z"}`)
)

func TestEveryOneByteEditOfTermsAgreesWithTheLibrary(t *testing.T) {
	for _, message := range [][]byte{withID(`"eligible":[{"resource":1,"cost":0.5}, {"resource":"b"}]`), withID(`"attributes":{"a":[1,-2.5,"x"],"b":true}`),
		withID(`"eligible":[{"resource":1,"cost":null}],"time":null,"attributes":{"a":1,"a":null},"size":null`)} {
		checkOneByteEdits(t, message)
	}
}

func TestEveryOneByteEditOfShortOffersAgreesWithTheLibrary(t *testing.T) {
	for _, id := range []string{"", "c1", "1234567", "12345678", "123456789"} {
		for _, value := range []string{"7", "10.5", "0.00125", "0.001255"} {
			offer := `{"resource":"` + id + `","value":` + value + `}`
			checkOneByteEdits(t, withID(`"eligible":[`+offer+`,"c2",`+offer+`]`))
		}
	}
}

// A decoder keeps the last message's offers and time, which must never show in the next.
func TestADecoderCarriesNothingOver(t *testing.T) {
	entry := rapid.SampledFrom([]string{`"c1"`, `{"resource":"c2","value":1.25}`, `{"resource":"c3","value":1.250000001}`,
		`{"resource":"c4","cost":2}`, `{"resource":"c5"}`, `{"resource":"c\u0036","value":3}`})
	timeField := rapid.SampledFrom([]string{``, `"time":"2026-03-01T10:00:00Z",`, `"time":"2026-03-01T10:00:01Z",`, `"time":1772359200,`, `"time":"soon",`})
	rapid.Check(t, func(t *rapid.T) {
		var used Decoder
		for range 8 {
			list := strings.Join(rapid.SliceOfN(entry, 0, 4).Draw(t, "entries"), ",")
			data := withID(timeField.Draw(t, "time") + `"eligible":[` + list + `],"note":"room for a word"`)
			var fresh Decoder
			object, err := used.Object(data)
			if err != nil || fresh.scanAny(data) != nil {
				t.Fatalf("%s: %v", data, err)
			}
			var copied Object
			copied.ID, copied.Time, copied.Others = object.ID, object.Time, object.Others
			copied.CopyEligible(object)
			want := describe(&fresh.object)
			if describe(object) != want || describe(&copied) != want {
				t.Fatalf("%s\n  used: %s\ncopied: %s\n fresh: %s", data, describe(object), describe(&copied), want)
			}
		}
	})
}

func TestTermsTakeTheFastPathWithoutAllocating(t *testing.T) {
	var d Decoder
	for _, data := range [][]byte{arrivalWithOffers, arrivalWithAttributes} {
		if n := testing.AllocsPerRun(100, func() {
			if _, err := d.Decode(data); err != nil || !d.scanPlain(data) {
				t.Fatalf("%s: %v", data, err)
			}
		}); n > 0 {
			t.Errorf("%s: %v allocations", data, n)
		}
	}
}

func BenchmarkDecodeTerms(b *testing.B) {
	var d Decoder
	for name, data := range map[string][]byte{"ids": usualArrival, "offers": arrivalWithOffers, "attributes": arrivalWithAttributes} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if _, err := d.Decode(data); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

var decimalNumber = regexp.MustCompile(`^-?(?:\d+\.?\d*|\.\d+)(?:[eE]([-+]?\d+))?$`)

// checkAmount holds the parsers against math/big.
func checkAmount(t interface{ Fatalf(string, ...any) }, text string) {
	amount, amountErr := ParseAmount([]byte(text))
	nanos, nanosErr := ParseNanos([]byte(text))
	want := new(big.Rat).SetInt64(-1)
	if parts := decimalNumber.FindStringSubmatch(text); parts != nil {
		if exponent, _ := strconv.Atoi(parts[1]); exponent > 999 || exponent < -999 {
			return // math/big would spell out every digit
		}
		want.SetString(text)
	}
	want.Mul(want, big.NewRat(engine.Unit, 1))
	exact := new(big.Rat).Set(want)
	nearest, rest := new(big.Int).DivMod(want.Num(), want.Denom(), new(big.Int))
	if half := rest.Lsh(rest, 1).Cmp(want.Denom()); half > 0 || (half == 0 && nearest.Bit(0) == 1) {
		nearest.Add(nearest, big.NewInt(1))
	}
	want.SetInt(nearest)
	cost, costErr := ParseCost([]byte(text))
	if (costErr == nil) != (nanosErr == nil && exact.Sign() >= 0) || (costErr == nil && cost != max(nanos, int64(exact.Sign()))) {
		t.Fatalf("%q gives the cost %d, %v", text, cost, costErr)
	}
	within := func(units int64) bool {
		return want.Sign() >= 0 && want.Num().Cmp(new(big.Int).Mul(big.NewInt(units), big.NewInt(engine.Unit))) <= 0
	}
	if within(engine.MaxCapacity) != (amountErr == nil) || within(engine.MaxAmount/engine.Unit) != (nanosErr == nil) {
		t.Fatalf("%q gives the errors %v and %v", text, amountErr, nanosErr)
	}
	got := new(big.Int).Mul(big.NewInt(amount.Units), big.NewInt(engine.Unit))
	got.Add(got, big.NewInt(amount.Nanos))
	if (amountErr == nil && got.Cmp(want.Num()) != 0) || (nanosErr == nil && nanos != want.Num().Int64()) {
		t.Fatalf("%q gives %v and %d, want %v billionths", text, amount, nanos, want)
	}
}

var edgeAmounts = []string{"", ".", "-", "-0", "-0.0e5", "1.", ".5", "1e", "e5", "1e1.5", "1_0", "0x10", "+1", "NaN", "1.2.3", "0.1000000000", "0.0000000005", "0.0000000015", "0.00000000050001", "0.9999999995", "-0.0000000004", "1e-999",
	"9000000000", "9000000000.000000001", "1e15", "1000000000000000.000000001", "999999999999999.999999999", "1e99999999999"}

func TestAmountsAgreeWithMathBig(t *testing.T) {
	for _, text := range edgeAmounts {
		checkAmount(t, text)
	}
	number := rapid.StringMatching(`-?[0-9]{0,17}(\.[0-9]{0,11}0{0,3})?([eE][-+]?[12]?[0-9])?`)
	rapid.Check(t, func(t *rapid.T) {
		for _, text := range rapid.SliceOfN(number, 30, 30).Draw(t, "numbers") {
			checkAmount(t, text)
		}
	})
}

func FuzzAmount(f *testing.F) {
	for _, text := range edgeAmounts {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) { checkAmount(t, text) })
}
