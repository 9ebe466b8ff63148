package console

import (
	"testing"
	"time"

	"earmark/internal/testrig"
	"earmark/state"
)

func TestOpenHoldsAreShown(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.plan("m", nil, "room")
	m := s.store.Market("m")
	plan, err := m.Plan(t.Context())
	testrig.Check(t, err)
	request := state.Request{ID: []byte("cart")}
	request.Hold = time.Hour
	batch := &state.Batch{Source: "test", Plan: plan, Requests: []state.Request{request}}
	batch.Arrivals = append(batch.Arrivals, plan.Recognize([]int32{0}, 0))
	testrig.Check(t, m.Decide(t.Context(), batch))
	s.await("/market?name=m", "<dt>On hold<dd>1<", "<dt>Expired<dd>0<")
}
