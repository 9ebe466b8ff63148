package market_test

import (
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/format/published"
	"earmark/internal/market"
)

// The parent p counts value when the order is assigned, and cost by the time of its follow-up.
// The assignment is read back from its bytes, as after a recovery.
func TestAFollowUpGoesByWhatItsAssignmentCounted(t *testing.T) {
	state := &market.State{Period: "p"}
	before := market.On(state, engine.NewMarket(shapes()[1].plan(t)))
	arrival := before.Decider.(*engine.Market).Plan().Recognize([]int32{0}, 0)
	var out market.Outcome
	before.Step(&market.Message{}, &arrival, &market.Memory{}, time.Time{}, &out)
	parsed, err := message.ParseDecision(encode(&out.Decision))
	check(t, err)
	assignment, err := published.Decision(&parsed)
	check(t, err)

	for want, followUp := range map[[2]int64]market.Message{
		{engine.Unit, 0}:     {Kind: market.Finish},
		{0, engine.Unit / 4}: {Kind: market.Confirm, Stated: market.Stated{Value: 3 * engine.Unit / 4, HasValue: true}},
	} {
		after := market.On(state, engine.NewMarket(shapes()[2].plan(t)))
		after.Step(&followUp, nil, &market.Memory{Arrival: market.Remembered{Decision: &assignment}}, time.Time{}, &out)
		back, _ := out.Decision.GaveBack()
		if len(back) != 2 || [2]int64{back[0].Nanos, back[1].Nanos} != want {
			t.Errorf("%s gave back %v, want %v", encode(&out.Decision), back, want)
		}
	}
}
