package market

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"earmark/engine"
)

// naive keeps a list of standing assignments, and adds it up whenever it is asked.
type naive struct {
	capacity       map[string]int
	paused         map[string]bool
	standing       map[string]string // resource by id, in this period
	arrived, early map[string]bool
}

func (n *naive) used(resource string) (used int) {
	for _, r := range n.standing {
		if r == resource {
			used++
		}
	}
	return used
}

func (n *naive) arrive(id, resource string) (assigned bool) {
	if n.arrived[id] {
		return false
	}
	n.arrived[id] = true
	if n.early[id] || n.paused[resource] || n.used(resource) >= n.capacity[resource] {
		return false
	}
	n.standing[id] = resource
	return true
}

func (n *naive) release(id string) {
	n.early[id] = n.early[id] || !n.arrived[id]
	delete(n.standing, id)
}

func TestAnyOrderOfMessagesPlansAndRestoresAgreesWithANaiveMarket(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		w := newWorld(t)
		n := naive{paused: map[string]bool{}, standing: map[string]string{}, arrived: map[string]bool{}, early: map[string]bool{}}
		period := 0
		set := map[string]int{} // by an operator, in this period
		plan := func() {
			n.capacity = map[string]int{"a": 3}
			command := fmt.Sprint("plan p", period, " remember-early a=3")
			if random.IntN(3) > 0 {
				n.capacity["b"] = 5
				command += " b=5"
			}
			for resource := range n.capacity {
				if capacity, found := set[resource]; found {
					n.capacity[resource] = capacity
				}
			}
			w.do(command)
		}
		plan()
		for step := range 150 {
			id := fmt.Sprint(step/2 + random.IntN(8))
			resource := []string{"a", "b"}[random.IntN(2)]
			switch draw := random.IntN(40); {
			case draw == 0:
				period++
				clear(n.standing)
				clear(set)
				plan()
			case draw < 3:
				plan()
			case draw < 5:
				w.lose()
				w.restore(false)
			case draw < 8:
				n.paused["a"] = draw == 5
				w.do(map[bool]string{true: "pause a", false: "resume a"}[draw == 5])
			case draw == 8:
				w.drop()
				plan()
			case draw < 11:
				if _, planned := n.capacity[resource]; planned {
					set[resource] = random.IntN(4)
					n.capacity[resource] = set[resource]
					w.do(fmt.Sprint("capacity ", resource, " ", set[resource]))
				}
			case draw < 18:
				n.release(id)
				w.send(Release, words{id})
			default:
				out := w.send(Arrival, words{id, resource})
				got := out.Verdict == Decided && out.Decision.Status == Assigned
				if want := n.arrive(id, resource); got != want {
					t.Fatalf("seed %d, step %d: arrival %s at %s got %s", seed, step, id, resource, describe(out))
				}
			}
			for _, resource := range []string{"a", "b"} {
				used := w.retired[resource].Amount
				if r, planned := w.run.Plan().Catalog().Index([]byte(resource)); planned {
					used = w.run.Used(r)
				}
				if used != (engine.Amount{Units: int64(n.used(resource))}) {
					t.Fatalf("seed %d, step %d: %s, and %s should have %d", seed, step, w.show(), resource, n.used(resource))
				}
			}
		}
	}
}
