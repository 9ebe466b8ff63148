package inspect

import (
	"slices"
	"testing"

	"earmark/internal/format/deadletter"
	"earmark/internal/format/notice"
)

func TestWithoutUnplannedKeepsAMarketsOwnLetters(t *testing.T) {
	kept := notice.Tally{{Cause: "malformed"}, {Cause: "malformed", Market: "eu"}, {Cause: deadletter.NoPlan, Market: "eu"}}
	unplanned := notice.Tally{{Cause: deadletter.NoPlan}, {Cause: deadletter.NoPlan, Market: "ue"}}
	all := Notices{DeadLetters: slices.Concat(unplanned, kept)}
	if got := all.WithoutUnplanned("eu").DeadLetters; !slices.Equal(got, kept) {
		t.Errorf("got %v, want %v", got, kept)
	}
	if got := all.For("eu").DeadLetters; !slices.Equal(got, slices.Concat(unplanned, kept)) {
		t.Errorf("a market that is shown alone has only %v", got)
	}
}
