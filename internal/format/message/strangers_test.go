package message

import (
	"strings"
	"testing"

	"earmark/engine"
)

func TestFieldsThatWereMeantForEarmarkAreNamed(t *testing.T) {
	var d Decoder
	for fields, want := range map[string]string{
		`"eligble":["std"]`:                          `"eligble" seems meant as eligible`,
		`"elegable":["std"],"attributes":{"a":1}`:    `"elegable" seems meant as eligible`,
		`"Eligible":null`:                            `"Eligible" seems meant as eligible`,
		`"eligibel":"std"`:                           `"eligibel" seems meant as eligible`,
		`"eligibleIds":[]`:                           `"eligibleIds" seems meant as eligible`,
		`"resources":["std"],"size":2`:               `"resources" seems meant as eligible`,
		`"resource":"std"`:                           `"resource" seems meant as eligible`,
		`"type":"release"`:                           `"type" seems meant as kind`,
		`"eventType":"RELEASE","eligible":["std"]`:   `"eventType" seems meant as kind`,
		`"knid":"release"`:                           `"knid" seems meant as kind`,
		`"action":"cancel"`:                          `"action" seems meant as kind`,
		`"release":true`:                             `"release" seems meant as kind`,
		`"eligible":["std"],"markte":"eu"`:           `"markte" seems meant as market`,
		`"kind":"release","Market":"eu"`:             `"Market" seems meant as market`,
		`"eligible":["std"],"tmie":"2026-03-02"`:     `"tmie" seems meant as time`,
		`"eligible":["std"],"szie":10`:               `"szie" seems meant as size`,
		`"eligible":["std"],"SIZE":"10"`:             `"SIZE" seems meant as size`,
		`"eligible":["std"],"vlaue":2.5`:             `"vlaue" seems meant as value`,
		`"attribuets":{"age":12}`:                    `"attribuets" seems meant as attributes`,
		`"attrs":{"age":12}`:                         `"attrs" seems meant as attributes`,
		`"payload":{"eligible":["std"]}`:             `"payload" suggests an envelope`,
		`"body":"{\"eligible\":[]}"`:                 `"body" suggests an envelope`,
		`"eligible":[{"resource":"a","cots":5}]`:     `entry 1: the field "cots" seems meant as cost`,
		`"eligible":["a",{"size":5,"resource":"b"}]`: `entry 2: the field "size" seems meant as cost`,
		`"eligible":[{"resource":"a","Value":5}]`:    `"Value" seems meant as value`,

		`"eligible":["a"],"hodl":"10m"`:                                       `"hodl" seems meant as hold`,
		`"kind":"confirm","Cost":0.3`:                                         `"Cost" seems meant as cost`,
		`"eligible":[{"resource":"a","resources":["b"]}]`:                     "both resource and resources",
		`"kind":"release","part":"return-1"`:                                  "it has a part and no size",
		`"kind":"release","quantity":2`:                                       `"quantity" seems meant as size`,
		`"kind":"confirm","price":0.3`:                                        `"price" seems meant as cost`,
		`"eligible":[{"resource":"a","price":5}]`:                             `"price" seems meant as cost or value`,
		`"attributes":{"a":1},"cost":0.4`:                                     "a cost and no size",
		`"eligible":[{"resource":"a","cost":2},"b"],"cost":3`:                 "a cost and no size",
		`"eligible":[{"resources":[{"resource":"a","cost":2},"b"]}],"cost":3`: "a cost and no size",
		`"eligible":["a"],"Cost":2.5`:                                         `"Cost" seems meant as size`,
		`"kind":"cancel"`:                                                     `kind "cancel"`,
	} {
		// The decoder has just seen harmless names in the same places.
		if _, err := d.Decode(withID(`"user":1,"page":2`)); err != nil {
			t.Fatal(err)
		}
		_, err := d.decodeFor(engine.TermsUsed, withID(fields))
		if err == nil || !strings.Contains(err.Error(), want) || Cause(err) != "malformed" {
			t.Errorf("%s: got %v, want %s", fields, err, want)
		}
	}
}

func TestOtherReadersFieldsAreIgnored(t *testing.T) {
	for fields, want := range map[string]string{
		`"user":"u1","tags":["a"],"geo":{"city":"Ulm"},"type":"click"`:                ``,
		`"site":12,"side":1,"sizes":2,"values":3,"times":4,"marker":"x","mime":1`:     ``,
		`"attribution":{"source":"mail"},"is_eligible":true,"build_type":"release"`:   ``,
		`"eligible":["a"],"eligble":["b"],"size":2,"Size":3`:                          `,"eligible":["a"],"size":2`,
		`"eligible":["a"],"Size":"XL","Time":"lunch","action":"confirm","part":"P-7"`: `,"eligible":["a"]`,
		`"eligible":["a"],"kind":"arrival","type":"release"`:                          `,"eligible":["a"]`,
		`"eligible":["a"],"hold":null,"size":null,"szie":null`:                        `,"eligible":["a"]`,
		`"eligible":[{"resource":"a","cost":2,"size":300,"resources":[],"host":1}]`:   `,"eligible":[{"resource":"a","cost":2}]`,
		`"eligible":[{"resource":"a","value":2,"price":3}],"quantity":2,"price":3`:    `,"eligible":[{"resource":"a","value":2}]`,
		`"eligible":[{"resource":"a","cost":2}],"cost":3`:                             `,"eligible":[{"resource":"a","cost":2}]`,
		`"eligible":[{"resources":["a","b"],"cost":2}],"cost":3`:                      `,"eligible":[{"resources":["a","b"],"cost":2}]`,
		`"attributes":{"a":1},"resource":"/index.html"`:                               `,"attributes":{"a":1}`,
	} {
		a, err := new(Decoder).decodeFor(engine.TermsUsed, withID(fields))
		if err != nil {
			t.Errorf("%s: %v", fields, err)
		} else if got := string(a.AppendBody(nil)); got != want {
			t.Errorf("%s: got %s, want %s", fields, got, want)
		}
	}
}

// A market answers a known id before it looks at the terms, so a misspelt release would pass for a repeat.
func TestOnlyMisspeltTermsDependOnTheMarket(t *testing.T) {
	if _, err := new(Decoder).Decode(withID(`"type":"release"`)); err == nil {
		t.Error("a misspelt release was left to the market")
	}
	if _, err := new(Decoder).decodeFor(engine.TermsIgnored, withID(`"eligible":["a"],"szie":10`)); err != nil {
		t.Errorf("a market that ignores sizes: %v", err)
	}
}

func TestEverySlipInANameIsCaught(t *testing.T) {
	for _, want := range []string{"eligible", "attributes", "market", "size", "value", "kind", "time", "cost"} {
		for i := 1; i < len(want); i++ {
			slips := []string{want[:i] + want[i+1:], want[:i+1] + want[i:], want[:i] + "q" + want[i+1:], want[:i] + strings.ToUpper(want[i:])}
			if i+1 < len(want) {
				slips = append(slips, want[:i]+want[i+1:i+2]+want[i:i+1]+want[i+2:])
			}
			for _, slip := range slips {
				if isWord := slip == "cos" || slip == "vale"; Resembles([]byte(slip), want) == isWord {
					t.Errorf("%q for %q", slip, want)
				}
			}
		}
	}
	for name, other := range map[string]string{"page": "age", "address2": "address1", "type": "time", "lat": "lot", "": "id"} {
		if Resembles([]byte(name), other) {
			t.Errorf("%q passes for %q", name, other)
		}
	}
}
