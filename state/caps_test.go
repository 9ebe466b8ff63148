package state

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/testrig"
)

// cappedPlan has resources with room for everything, given as "id:caps". The caps are all by "user".
func cappedPlan(t *testing.T, rows ...string) *engine.Plan {
	t.Helper()
	var resources []engine.Resource
	var terms []engine.Terms
	for _, row := range rows {
		id, caps, _ := strings.Cut(row, ":")
		resources = append(resources, engine.Resource{ID: id, Capacity: 1 << 30})
		terms = append(terms, engine.Terms{Value: engine.Unit, Caps: caps})
	}
	catalog, err := engine.NewCatalogWithTerms(resources, terms)
	testrig.Check(t, err)
	plan, err := engine.NewPlan(catalog, &engine.Forecast{}, engine.PlanConfig{Policy: engine.Yield})
	testrig.Check(t, err)
	return plan
}

// view is an arrival for the plan's first resource, timed from noon. One without a user is a release.
type view struct {
	id, user string
	at       time.Duration
}

func userValues(user string) []market.CapValue {
	return []market.CapValue{{Digest: market.DigestOf("user", []byte(user))}}
}

func (f *feed) tryViews(t *testing.T, m *Market, views ...view) ([]market.Outcome, error) {
	plan, err := m.Plan(t.Context())
	if err != nil {
		return nil, err
	}
	b := &Batch{Source: "feed" + f.source, Acknowledged: f.next, Plan: plan}
	for i, v := range views {
		request := Request{ID: []byte(v.id), Offset: f.next + int64(i)}
		request.Time = noon.Add(v.at).UnixNano()
		if v.user == "" {
			request.Kind = market.Release
		} else if plan.Catalog().Terms(0).Caps != "" {
			request.CapValues = userValues(v.user)
		}
		b.Requests = append(b.Requests, request)
		b.Arrivals = append(b.Arrivals, plan.Recognize([]int32{0}, request.Time))
	}
	f.next += int64(len(views))
	err = m.Decide(t.Context(), b)
	return b.Outcomes, err
}

func (f *feed) show(t *testing.T, m *Market, views ...view) []market.Outcome {
	t.Helper()
	outcomes, err := f.tryViews(t, m, views...)
	testrig.Check(t, err)
	return outcomes
}

// crowd is one view for each of some numbered users.
func crowd(prefix string, from, to int, at time.Duration) (views []view) {
	for n := from; n < to; n++ {
		views = append(views, view{id: fmt.Sprint(prefix, n), user: fmt.Sprint("user-", n), at: at})
	}
	return views
}

func countsInRedis(t *testing.T, client redis.Cmdable, m *Market) (counts int64) {
	t.Helper()
	buckets, err := client.HVals(t.Context(), m.keys.caps).Result()
	testrig.Check(t, err)
	for _, bucket := range buckets {
		counts += int64(len(bucket) / market.CountBytes)
	}
	return counts
}

// The table grows under the workers, and each releases some of what it got.
func TestRacingWorkersPassNoCapAndWasteNone(t *testing.T) {
	race := func(t *testing.T, config Config) {
		const workers, users, most = 4, 300, 3
		store := open(t, config)
		activate(t, store.Market("m"), cappedPlan(t, "a:3 per user; 3 per user in 1d"), market.Activation{Period: "p"})
		var mu sync.Mutex
		standing := map[string]int{}
		var all sync.WaitGroup
		for worker := range workers {
			m, f := open(t, config).Market("m"), &feed{source: fmt.Sprint(worker)}
			all.Go(func() {
				random := rand.New(rand.NewPCG(uint64(worker), 1))
				var views []view
				for round := range 25 {
					for i := range 20 {
						views = append(views, view{fmt.Sprint(worker, "-", round, "-", i), fmt.Sprint("user-", random.IntN(users)), time.Duration(random.IntN(600)) * time.Minute})
					}
					outcomes, err := f.tryViews(t, m, views...)
					if err != nil {
						t.Error(err)
						return
					}
					var releases []view
					mu.Lock()
					for i, o := range outcomes {
						switch {
						case o.Decision.Status != market.Assigned:
						case round < 24 && random.IntN(4) == 0:
							releases = append(releases, view{id: views[i].id})
						default:
							standing[views[i].user]++
						}
					}
					mu.Unlock()
					views = releases
				}
			})
		}
		all.Wait()
		f := new(feed)
		for round := range most + 1 {
			views := crowd(fmt.Sprint("last", round, "-"), 0, users, 0)
			for i, o := range f.show(t, store.Market("m"), views...) {
				standing[views[i].user] += assigned([]market.Outcome{o})
			}
		}
		for user, n := range standing {
			equal(t, user, n, most)
		}
		equal(t, "counts in the head", report(t, store).Caps.Held, users*most)
		equal(t, "counts in the table", countsInRedis(t, store.client, store.Market("m")), users*most)
	}
	t.Run("one server", func(t *testing.T) { race(t, Config{Addrs: []string{testrig.StartRedis(t).Addr}}) })
	t.Run("cluster", func(t *testing.T) {
		race(t, Config{Addrs: []string{testrig.StartCluster(t, 2, false).Nodes[0].Addr}, Cluster: true})
	})
}

func TestCountsOutlastPlansAndADrop(t *testing.T) {
	_, store := startRedis(t)
	m, f := store.Market("m"), new(feed)
	activate(t, m, cappedPlan(t, "a:1 per user"), market.Activation{Period: "p"})
	first := f.show(t, m, crowd("first", 0, 50, 0)...)
	equal(t, "repeats", f.show(t, store.Market("m"), crowd("first", 0, 50, 0)...), repeatsOf(first))

	activate(t, m, cappedPlan(t, "b:"), market.Activation{Period: "p"})
	f.show(t, m, view{id: "first0"}, view{id: "elsewhere", user: "user-1"})
	_, err := m.Drop(t.Context(), noon)
	testrig.Check(t, err)
	plan := cappedPlan(t, "a:1 per user in 1h", "b:")
	activate(t, m, plan, market.Activation{Period: "p"})
	tried := func(user string) []int32 {
		capping, err := m.ReadCaps(t.Context(), plan, userValues(user))
		testrig.Check(t, err)
		return capping.Closed(userValues(user), &engine.Arrival{Eligible: []int32{0}, Time: noon.UnixNano()}, "p")
	}
	equal(t, "tried", []int{len(tried("user-0")), len(tried("user-1"))}, []int{0, 1})
	equal(t, "only the released user", assigned(f.show(t, m, crowd("second", 0, 50, 59*time.Minute)...)), 1)
	equal(t, "report", *report(t, store).Caps, CapsReport{Held: 50, CapRefusals: market.CapRefusals{Capped: 49}})

	activate(t, m, plan, market.Activation{Period: "q"})
	equal(t, "a span across periods", assigned(f.show(t, m, crowd("third", 0, 50, time.Hour)...)), 49)
	f.show(t, m, view{id: "second0"})
	equal(t, "a release across periods", assigned(f.show(t, m, crowd("fourth", 0, 50, time.Hour)...)), 1)

	testrig.Check(t, store.client.Unlink(t.Context(), m.keys.caps).Err())
	if _, err := f.tryViews(t, m, crowd("fifth", 0, 1, 0)...); !errors.Is(err, errDamaged) {
		t.Fatalf("a deleted table gives %v", err)
	}
}

func TestCountsGoWhenTheyNoLongerCount(t *testing.T) {
	_, store := startRedis(t)
	m, f := store.Market("m"), new(feed)
	activate(t, m, cappedPlan(t, "a:1 per user in 30m"), market.Activation{Period: "p"})
	const hourly = MaxBatch
	for hour := range 12 {
		equal(t, "assigned", assigned(f.show(t, m, crowd("v", hour*hourly, (hour+1)*hourly, time.Duration(hour)*time.Hour)...)), hourly)
	}
	held := report(t, store).Caps.Held
	equal(t, "counts in the table", countsInRedis(t, store.client, m), held)
	if held > 5*hourly {
		t.Fatalf("%d counts are held of %d an hour", held, hourly)
	}
	equal(t, "the last hour still counts", assigned(f.show(t, m, crowd("again", 11*hourly, 11*hourly+500, 11*time.Hour)...)), 0)

	activate(t, m, cappedPlan(t, "a:1 per user"), market.Activation{Period: "q", PeriodStart: noon.Add(24 * time.Hour), Rules: market.Rules{RefuseLate: true}})
	f.show(t, m, crowd("next", 0, 3, 24*time.Hour)...)
	equal(t, "buckets in the next period", store.client.HLen(t.Context(), m.keys.caps).Val(), 1)
	equal(t, "counts in the next period", countsInRedis(t, store.client, m), 3)
}

// Redis has the first four. The topics lack "old", show the release of "ended", never got "unpublished", and add "lost".
func TestARestoreJoinsTheCountsOfRedisAndTheTopics(t *testing.T) {
	_, store := startRedis(t)
	m, f := store.Market("m"), new(feed)
	plan := cappedPlan(t, "a:1 per user in 7d")
	activate(t, m, plan, market.Activation{Period: "p"})
	f.show(t, m, view{"old", "old", 0})
	activate(t, m, plan, market.Activation{Period: "q"})
	outcomes := f.show(t, m, view{"both", "both", 0}, view{"ended", "ended", 0})
	acknowledged := f.next
	f.show(t, m, view{"unpublished", "unpublished", 0})

	history := &History{History: market.History{Period: "q", Decided: 5}, Backlogs: map[string]Backlog{"feed": {Acknowledged: acknowledged}}}
	publish := func(id string, d market.Decision, values []market.CapValue) *market.Tallied {
		d.CapUse = &market.CapUse{Caps: d.CapUse.Caps}
		history.Recent = append(history.Recent, &Published{ID: id, Decision: d})
		return &market.Tallied{Caps: d.CapUse.Caps, Mark: d.Mark(), Time: noon.UnixNano(), Values: values}
	}
	lost, unknown := outcomes[0].Decision, outcomes[0].Decision
	lost.Seq, unknown.Seq = 4, 5
	history.Caps.Ended = map[market.Mark]bool{publish("ended", outcomes[1].Decision, nil).Mark: true}
	history.Caps.Standing = []*market.Tallied{publish("both", outcomes[0].Decision, userValues("both")),
		publish("lost", lost, userValues("lost")), publish("unknown", unknown, nil)}
	restoration, err := m.Stop(t.Context())
	testrig.Check(t, err)
	testrig.Check(t, restoration.Finish(t.Context(), history, noon))
	equal(t, "uncounted", history.Caps.Uncounted, 1)
	equal(t, "held", report(t, store).Caps.Held, 3)

	served := func(prefix string) (users []string) {
		for _, user := range []string{"old", "both", "ended", "unpublished", "lost"} {
			if assigned(f.show(t, m, view{prefix + user, user, time.Hour})) == 1 {
				users = append(users, user)
			}
		}
		return users
	}
	equal(t, "after the restore", served("x"), []string{"ended", "unpublished"})
	f.show(t, m, view{id: "old"}, view{id: "both"}, view{id: "lost"})
	equal(t, "after releases", served("y"), []string{"old", "both", "lost"})
}
