package table

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestAnyLiteralGivesJSONOrAnError(t *testing.T) {
	piece := rapid.SampledFrom(strings.Split(`[~]~{~}~(~)~,~ ~:~=~'~"~\~a~1~1.~-~NULL~True~array(~set(~'k':~"é"~[1 2]~...`, "~"))
	rapid.Check(t, func(r *rapid.T) {
		for range 100 {
			inside := strings.Join(rapid.SliceOfN(piece, 0, 6).Draw(r, "pieces"), "")
			var reader Literal
			if list, err := reader.List("["+inside+"]", true); err == nil && !json.Valid(list) {
				r.Fatalf("[%s] gives %s", inside, list)
			}
			if object, err := reader.Object("{" + inside + "}"); err == nil && !json.Valid(object) {
				r.Fatalf("{%s} gives %s", inside, object)
			}
		}
	})
}

func TestAListInJSONKeepsItsMeaning(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		want := rapid.SliceOf(rapid.Map(rapid.String(), func(s string) any { return s })).Draw(r, "ids")
		var got []any
		cell, _ := json.Marshal(want) // strings always can be
		list, err := new(Literal).List(string(cell), true)
		if err != nil || json.Unmarshal(list, &got) != nil || !reflect.DeepEqual(got, want) {
			r.Fatalf("got %s, %v", list, err)
		}
	})
}
