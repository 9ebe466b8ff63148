package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/testrig"
	"earmark/state"
)

// crowd is a site with more markets than a note on an offset can name. Each has one unit.
type crowd struct {
	*site
	store   *state.Store
	markets []string
}

func newCrowd(s *site, markets int, config state.Config) *crowd {
	store, err := state.Open(s.t.Context(), config)
	testrig.Check(s.t, err)
	s.t.Cleanup(func() { _ = store.Close() })
	c := &crowd{site: s, store: store}
	for i := range markets {
		c.markets = append(c.markets, fmt.Sprintf("a-name-that-fills-a-note-the-sooner-%03d", i))
	}
	c.planAll("tue", c.markets...)
	return c
}

// spentCrowd has used up every market, and still has its worker.
func spentCrowd(t *testing.T) (*crowd, *testrig.Process) {
	s := newSite(t, 1)
	c := newCrowd(s, 150, state.Config{Addrs: []string{s.redis.Addr}})
	s.redis.Do("SAVE")
	worker := s.startWorkers(1)[0]
	c.sendTo("first", c.markets...)
	return c, worker
}

// planAll spares a process for each market.
func (c *crowd) planAll(period string, markets ...string) {
	catalog, err := engine.NewCatalog([]engine.Resource{{ID: "a", Capacity: 1}})
	testrig.Check(c.t, err)
	plan, err := engine.NewPlan(catalog, &engine.Forecast{}, engine.PlanConfig{Policy: engine.Structured})
	testrig.Check(c.t, err)
	for _, name := range markets {
		_, err := c.store.Market(name).Activate(c.t.Context(), plan, market.Activation{Period: period, Now: time.Now(), Force: true})
		testrig.Check(c.t, err)
	}
}

func (c *crowd) sendTo(id string, markets ...string) {
	var messages []string
	for _, name := range markets {
		messages = append(messages, inMarket(name, id))
	}
	c.send(messages...)
}

func (c *crowd) stopped() (names []string) {
	overviews, err := c.store.Overviews(c.t.Context(), c.markets)
	testrig.Check(c.t, err)
	for i, overview := range overviews {
		if overview.Stopped != "" {
			names = append(names, c.markets[i])
		}
	}
	return names
}

func (c *crowd) awaitStopped(markets []string) {
	c.t.Helper()
	testrig.Eventually(c.t, fmt.Sprint(len(markets), " markets to stop"), func() bool { return slices.Equal(c.stopped(), markets) })
}

func (c *crowd) recoverAll(want int) {
	c.t.Helper()
	result := c.recover("--all", "--json")
	c.wantSuccess(result)
	if got := strings.Count(result.Stdout, `"decided"`); got != want {
		c.t.Fatalf("%d markets were recovered, want %d", got, want)
	}
}

// wantSpentOnce also fails if an arrival has two answers.
func (c *crowd) wantSpentOnce() {
	c.t.Helper()
	c.sendTo("again", c.markets...)
	counts := map[string]int{}
	for _, d := range c.decisions() {
		if d.ID == "again" || d.Status == "assigned" {
			counts[d.Status]++
		}
	}
	if n := len(c.markets); counts["assigned"] != n || counts["unassigned"] != n {
		c.t.Fatalf("got %v in %d markets", counts, n)
	}
}

func TestALossIsNoticedInEveryMarket(t *testing.T) {
	t.Parallel()
	for _, story := range []string{
		"empty await plan recover",
		"kill empty start await plan recover",
		"kill empty plan start await recover",
		"kill empty plan recover start",
		"kill empty regroup start await plan recover",
		"kill empty regroup plan recover start",
		"kill roll-back start await recover",
		"kill roll-back regroup start await recover",
		"kill roll-back rewind start await recover",
	} {
		t.Run(story, func(t *testing.T) {
			c, worker := spentCrowd(t)
			steps := map[string]func(){
				"kill":      func() { worker.Stop() },
				"start":     func() { c.startWorkers(1) },
				"empty":     func() { c.redis.Do("FLUSHALL") },
				"roll-back": func() { c.redis.Kill(); c.redis.Restart() },
				"regroup":   func() { c.job.Group = testrig.Name("group") },
				"rewind":    func() { c.kafka.SetOffset(t, c.job.Group, c.job.Arrivals, 0, 0) },
				"await":     func() { c.awaitStopped(c.markets) },
				"plan":      func() { c.planAll("tue", c.markets...) },
				"recover":   func() { c.recoverAll(len(c.markets)) },
			}
			for step := range strings.FieldsSeq(story) {
				steps[step]()
			}
			c.wantSpentOnce()
		})
	}
}

func TestRecoveringOneMarketLeavesNoOtherUnnoticed(t *testing.T) {
	c, worker := spentCrowd(t)
	worker.Stop()
	c.redis.Do("FLUSHALL")
	idlest, unplanned := c.markets[0], c.markets[1]
	c.planAll("tue", idlest)
	c.wantSuccess(c.recover("--market", idlest))
	c.awaitStopped(c.markets[1:])

	c.planAll("tue", c.markets[2:]...)
	c.wantRefusal(c.recover("--all", "--assignments-topic", c.kafka.NewTopic(t, 1)), "--assignments-topic")
	c.awaitStopped(c.markets[1:])
	c.wantRefusal(c.recover("--all"), fmt.Sprintf("%q has no plan", unplanned))
	c.planAll("tue", unplanned)
	c.awaitStopped([]string{unplanned})
	c.recoverAll(1)
	c.startWorkers(1)
	c.wantSpentOnce()
}

func TestALossIsNoticedAfterTheNextPeriodIsPlanned(t *testing.T) {
	c, worker := spentCrowd(t)
	worker.Stop()
	c.redis.Kill()
	c.redis.Restart()
	c.planAll("wed", c.markets...)
	c.job.Group = testrig.Name("group")
	c.startWorkers(1)
	c.awaitStopped(c.markets)
	c.recoverAll(len(c.markets))
	c.send()
	if decided := len(c.decisions()); decided != len(c.markets) {
		t.Fatalf("%d decisions", decided)
	}
}

// The shard's markets are idle, so the other's fill both the note and the end of the topic.
func TestTheLossOfAnIdleShardStopsItsMarketsAndNoOthers(t *testing.T) {
	t.Parallel()
	for name, regroup := range map[string]bool{"in the same group": false, "in a new group": true} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, 1)
			cluster := testrig.StartCluster(t, 2, false)
			s.redis.URL = cluster.URL
			c := newCrowd(s, 250, state.Config{Addrs: []string{cluster.Nodes[0].Addr}, Cluster: true})
			var idle, busy []string
			for _, name := range c.markets {
				if c.store.ShardOf(t.Context(), name) == cluster.Nodes[0].Addr {
					idle = append(idle, name)
				} else {
					busy = append(busy, name)
				}
			}
			worker := s.startWorkers(1)[0]
			c.sendTo("first", idle...)
			c.sendTo("first", busy...)
			var flood []string
			for i := range 70_000 {
				flood = append(flood, inMarket(busy[0], fmt.Sprint(i)))
			}
			c.send(flood...)
			worker.Stop()

			cluster.Nodes[0].Do("FLUSHALL")
			c.planAll("tue", c.markets...)
			if regroup {
				c.job.Group = testrig.Name("group")
			}
			s.startWorkers(1)
			c.awaitStopped(idle)
			c.recoverAll(len(idle))
			c.wantSpentOnce()
		})
	}
}

func TestANewOrRewoundGroupOnASoundRedisStopsNothing(t *testing.T) {
	c, worker := spentCrowd(t)
	c.planAll("wed", c.markets[0])
	c.preprocessor("drop", "--market", c.markets[1])
	for _, move := range []func(){
		func() { c.kafka.SetOffset(t, c.job.Group, c.job.Arrivals, 0, 0) },
		func() { c.job.Group = testrig.Name("group") },
	} {
		worker.Stop()
		move()
		worker = c.startWorkers(1)[0]
		c.send()
		c.awaitStopped(nil)
	}
	c.recoverAll(0)
}
