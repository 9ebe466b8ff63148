package e2e

import (
	"testing"

	"earmark/internal/testrig"
)

func TestValueCostAndShortfallAreMeasured(t *testing.T) {
	s := newSite(t, 1)
	resources := "id,capacity,priority\nsmall,5,1\noversold,1000,1\nhouse,1000000,2\n"
	forecast := `{"eligible":["small"],"count":50}` + "\n" + `{"eligible":["oversold","house"],"count":50}` + "\n"
	s.preprocessor("plan", "--terms", "--resources", testrig.WriteFile(t, "resources.csv", resources),
		"--forecast", testrig.WriteFile(t, "forecast.jsonl", forecast))
	w := s.startWatched()
	s.send(`{"id":"1","eligible":["oversold"],"size":2.5,"value":7}`, `{"id":"2","eligible":["oversold"],"size":1,"value":0.25}`,
		`{"id":"2","eligible":["oversold"],"size":1,"value":0.25}`, `{"id":"3","eligible":["small"],"size":9}`, `{"kind":"release","id":"1"}`)
	waitMetrics(t, w.addr, map[string]float64{
		`earmark_value_total{market="default",status="assigned"}`: 7.25,
		`earmark_cost_total{market="default",status="assigned"}`:  3.5,
		`earmark_value_total{market="default",status="released"}`: 7,
		`earmark_cost_total{market="default",status="released"}`:  2.5,
		`earmark_resources_short{market="default"}`:               1,
	})
	w.WaitLog(`"msg":"resources will fall short","market":"default","count":1,"resources":["oversold"]`)
}

func TestABundlesCostIsMeasuredWithoutItsParents(t *testing.T) {
	s := newSite(t, 1)
	s.wantSuccess(s.planTotals("id,total,parent\nhotel,9,\na,3,hotel\nb,3,hotel\n", "mon"))
	w := s.startWatched()
	s.send(stay("1", "a", "b"), stay("2", "a", "b"), cancel("1"))
	waitMetrics(t, w.addr, map[string]float64{
		`earmark_cost_total{market="default",status="assigned"}`: 4,
		`earmark_cost_total{market="default",status="released"}`: 2,
	})
}
