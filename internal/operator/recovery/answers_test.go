package recovery

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"earmark/internal/market"
	"earmark/state"
)

func TestAWaitingMessageGetsOnlyTheDecisionThatWasMadeForIt(t *testing.T) {
	at := func(text string) time.Time {
		second, _ := strconv.Atoi(text)
		return time.Unix(int64(second), 0)
	}
	for name, c := range map[string]struct {
		acknowledged int
		// The times of the waiting messages, and each publication as SEQ@TIME. The topic is whole from 10.
		waiting, published, want string
	}{
		"decided long ago":                      {0, "20", "1@21", "1"},
		"and its producer's clock is ahead":     {0, "90", "1@21", "1"},
		"used again":                            {1, "50", "1@21", "-"},
		"used again, with a backdated record":   {1, "15", "1@21", "-"},
		"used again, after a retried publish":   {1, "50", "1@21 1@22", "-"},
		"used again, after its record expired":  {0, "50", "1@5", "-"},
		"used again and decided":                {1, "50", "1@21 2@51", "2"},
		"repeated and answered":                 {1, "30", "1@21 1@31", "1"},
		"both uses wait, and one is decided":    {0, "20 50", "1@21", "1 -"},
		"both uses wait, and both are decided":  {0, "20 50", "1@21 2@51", "1 2"},
		"and the first was published once more": {0, "20 50", "1@21 1@51 2@52", "1 2"},
	} {
		s := subject{id: "x"}
		b := newBacklog(&group{partitions: map[int]partition{0: {source: "s"}}}, &state.Remains{})
		for offset, second := range strings.Fields(c.waiting) {
			b.places[s] = append(b.places[s], place{source: "s", offset: int64(offset), time: at(second)})
		}
		for word := range strings.FieldsSeq(c.published) {
			seq := int64(word[0] - '0')
			b.addPublication(&state.Published{ID: "x", Decision: market.Decision{Seq: seq}}, uint64(seq), at(word[2:]))
		}
		b.answerInTurn(s, c.acknowledged, at("10"))
		var got []string
		for _, p := range b.places[s] {
			word := "-"
			if answer := b.sources["s"].Decided[p.offset]; answer != nil {
				word = strconv.FormatInt(answer.Decision.Seq, 10)
			}
			got = append(got, word)
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%s: got %v, want %s", name, got, c.want)
		}
	}
}
