package market_test

import (
	"bytes"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/market"
)

// An arrival's decision is lost with Redis before it is published, while that of its
// release is published. The arrival is decided anew, and the release comes again.
func TestAReleaseBindsAnArrivalThatIsDecidedAnew(t *testing.T) {
	order := market.Message{Time: 1, Size: 8 * engine.Unit}
	for released, want := range map[int64]int64{0: 0, 2: 6, 8: 0} { // a size of 0 is the whole
		release := market.Message{Kind: market.Release, Time: 2, Size: released * engine.Unit}
		state := &market.State{Period: "p", FollowUps: market.FollowUps{Early: true}}
		var run *engine.Market
		send := func(record *market.Record, message market.Message) *market.Decision {
			arrivals := []engine.Arrival{{Eligible: []int32{0}, Offers: []engine.Offer{{Cost: order.Size, Value: order.Size}}}}
			run.Plan().RecognizeAll(arrivals)
			memory, out := record.Memory(""), new(market.Outcome)
			market.On(state, run).Step(&message, &arrivals[0], &memory, time.Time{}, out)
			if out.Verdict == market.Decided {
				record.Add(&out.Decision)
			}
			return &out.Decision
		}
		var lost, restored market.Record
		run = engine.NewMarket(shapes()[0].plan(t))
		send(&lost, order)
		orphan := send(&lost, release)
		orphan.Sequel.Orphaned = true
		restored.Add(orphan)

		run = engine.NewMarket(run.Plan())
		send(&restored, order)
		again := send(&restored, release)
		if used := run.Used(0); used != (engine.Amount{Units: want}) || !orphan.TookEffect() || !bytes.Equal(encode(again), encode(orphan)) {
			t.Errorf("%v is used, want %d, after %s and %s", used, want, encode(orphan), encode(again))
		}
	}
}
