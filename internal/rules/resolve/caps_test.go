package resolve

import (
	"slices"
	"testing"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/market"
)

func TestOneValueIsOneKeyHoweverItIsWritten(t *testing.T) {
	catalog, err := engine.NewCatalogWithTerms([]engine.Resource{{ID: "a"}, {ID: "brand"}, {ID: "free"}},
		[]engine.Terms{{Parent: "brand"}, {Caps: "1 per user"}, {}})
	if err != nil {
		t.Fatal(err)
	}
	valuesOf := func(eligible, user string) []market.CapValue {
		m, err := new(message.Decoder).Decode([]byte(`{"id":"x","eligible":[` + eligible + `],"attributes":{"user":` + user + `}}`))
		if err != nil {
			t.Fatal(err)
		}
		var r Resolver
		arrival, err := r.Resolve(catalog, m)
		if err != nil {
			t.Fatal(err)
		}
		return r.CapValues(&arrival, m)
	}
	for user, texts := range map[string][]string{
		`7`: {"7"}, `"7"`: {"7"}, `7.0`: {"7"}, `0.7e1`: {"7"}, `"007"`: {"007"}, `-0.0`: {"0"}, `7.25`: {"7.25"}, `1e-7`: {"0.0000001"},
		`9007199254740993`: {"9007199254740993"}, `true`: {"true"}, `"\u0041nn"`: {"Ann"},
		`[7,"7","","b"]`: {"7", "b"}, `["7"]`: {"7"}, `""`: nil, `[]`: nil, `[""]`: nil, `null`: nil,
	} {
		var want []market.CapValue
		for _, text := range texts {
			want = append(want, market.CapValue{Digest: market.DigestOf("user", []byte(text))})
		}
		if want == nil {
			want = []market.CapValue{{Lacking: true}}
		}
		for _, eligible := range []string{`"a","free"`, `{"resources":["free","a"]}`} {
			if got := valuesOf(eligible, user); !slices.Equal(got, want) {
				t.Errorf("%s for %s gives %v, want %v", user, eligible, got, want)
			}
		}
	}
	if got := valuesOf(`"free"`, "7"); len(got) > 0 {
		t.Errorf("an arrival that meets no cap needs %v", got)
	}
}
