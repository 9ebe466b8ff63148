package message

import (
	"bytes"
	"math/rand/v2"
	"strings"
	"testing"
)

func TestEightBytesAtATimeStopWhereOneAtATimeDoes(t *testing.T) {
	for place := range 17 {
		for pair := range 1 << 16 {
			data := bytes.Repeat([]byte("a"), 19)
			data[place], data[place+1] = byte(pair), byte(pair>>8)
			want := 0
			for want < len(data) && plainByte[data[want]] {
				want++
			}
			if got := skipPlain(data, 0); got != want {
				t.Fatalf("%q: stopped at %d, want %d", data, got, want)
			}
		}
	}
}

// A new decoder's list has no room, so only one that is used again reads short ids in a run.
func TestListsOfShortIDsAgreeWithTheLibrary(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	odd := []string{`12`, `"a\"b"`, `"é"`, `"a,b"`, `{"resource":"c1"}`, `"open`, `"a" `, ` "a"`, `"a""b"`, ``}
	var fast Decoder
	taken := 0
	for range 20_000 {
		entries := make([]string, random.IntN(12))
		for i := range entries {
			entries[i] = `"` + "abcdefghij"[:random.IntN(10)] + `"`
			if random.IntN(20) == 0 {
				entries[i] = odd[random.IntN(len(odd))]
			}
		}
		list := strings.Join(entries, ", "[:1+random.IntN(2)])
		data := []byte(`{"id":"a","eligible":[` + list + []string{`]}`, `],"market":"eu"}`, `}`}[random.IntN(3)])
		if !fast.scanPlain(data) {
			continue
		}
		taken++
		var general Decoder
		if err := general.scanAny(data); err != nil || describe(&fast.object) != describe(&general.object) {
			t.Fatalf("%s\n   fast path: %v\ngeneral path: %v, %v", data, describe(&fast.object), describe(&general.object), err)
		}
	}
	if taken < 5_000 {
		t.Fatalf("the fast path took only %d lists", taken)
	}
}

func TestShortIDsCannotPassTheLimit(t *testing.T) {
	var d Decoder
	d.object.Eligible = make([][]byte, 0, 2*MaxEligible)
	for _, count := range []int{MaxEligible, MaxEligible + 1, MaxEligible + 5} {
		_, err := d.Decode([]byte(`{"eligible":[` + strings.Repeat(`"c",`, count-1) + `"c"],"id":"a long enough id"}`))
		if (err == nil) != (count == MaxEligible) {
			t.Fatalf("%d ids gave the error %v", count, err)
		}
	}
}
